"""Fresh sets of stops at random curbs, beside their prices. They are a table to look at: `verdict.py` judges."""

from collections.abc import Sequence

import pandas as pd

from curbflow.city.fitting.totals import predicted_hours
from curbflow.city.simulation.lockups import LockUps
from curbflow.city.simulation.runs import NO_VANS, Run, named
from curbflow.streets.prices import Prices

_COLUMNS = {
    "plan": str,
    "stops": int,
    "predicted": float,
    "simulated": float,
    "simulated_se": float,
    "seeds": int,
    "locked_up_share": float,
}


def extra_hours(runs: Sequence[Run], baseline_runs: Sequence[Run], lockups: LockUps) -> pd.Series:
    """The other traffic's hours, less those without vans, for each seed that flows both ways."""

    def by_seed(some: Sequence[Run]) -> pd.Series:
        return pd.Series({run.request.seed: run.outcome.car_hours for run in lockups.flowing(some)}, dtype=float)

    return (by_seed(runs) - by_seed(baseline_runs)).dropna()


def set_table(prices: Prices, runs: Sequence[Run], lockups: LockUps) -> pd.DataFrame:
    requests = {run.request.name: run.request for run in runs if run.request.name != NO_VANS}
    rows = []
    for name, request in requests.items():
        own = named(runs, name)
        extra_h = extra_hours(own, named(runs, NO_VANS), lockups)
        predicted_h = predicted_hours(prices, request.vans)
        rows.append(
            (name, request.stop_count, predicted_h, extra_h.mean(), extra_h.sem(), len(extra_h), lockups.share(own))
        )
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
