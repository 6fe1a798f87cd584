"""Judge a city's prices on sets of vans and seeds that the fit never saw."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from curbflow._figures import Z_95, half_width, number
from curbflow.city.prices import Prices
from curbflow.city.runs import Record
from curbflow.city.survey import Survey

# A verdict needs the sets' mean delay to within this share, at 95%.
_CLEAR = 0.5


def extra_hours(records: Sequence[Record]) -> pd.DataFrame:
    """Seeds × sets of vans: the other traffic's hours, less those of the same seed without vans."""
    hours = pd.DataFrame([(r["order"].seed, r["order"].name, r["car_hours"]) for r in records], columns=[*"snh"])
    table = hours.pivot(index="s", columns="n", values="h")[hours["n"].unique()]
    return table.drop(columns="").sub(table[""], axis=0)


def validate(prices: Prices, survey: Survey, records: Sequence[Record]) -> tuple[pd.DataFrame, str, bool]:
    """A row for each set; a sentence on them all; and whether the noise allows a verdict."""
    extra, sets = extra_hours(records), {r["order"].name: r["order"].vans for r in records if r["order"].name}
    table = pd.DataFrame(
        {
            "plan": list(sets),
            "stops": [sum(len(van.stops) for van in vans) for vans in sets.values()],
            "predicted": [prices.of_vans(vans, survey) for vans in sets.values()],
            "simulated": extra.mean().to_numpy(),
            "simulated_se": extra.sem().to_numpy(),
            "seeds": len(extra),
        }
    )
    predicted, simulated = table["predicted"].mean(), table["simulated"].mean()
    reach = half_width(extra.mean(axis=1).sem(), len(extra))
    said = f"On {len(table)} fresh sets of about {table['stops'].mean():.0f} stops, the prices predict "
    said += f"{number(predicted)} car-hours a set, and SUMO gives {number(simulated)} ± {number(reach, 2)}."
    if reach >= _CLEAR * simulated:
        needed = len(records) * (Z_95 * extra.mean(axis=1).sem() / (_CLEAR / 2 * max(predicted, 1e-9))) ** 2
        cause = "That cannot be told from zero" if reach >= simulated else "That is too noisy"
        runs = max(2 * len(records), math.ceil(needed))
        return table, f"{said} {cause}, so there is no verdict; about {runs:,} validation runs would give one.", False
    error = float(np.median(np.abs(table["predicted"] / table["simulated"] - 1)))
    noise = float(np.median(0.674 * table["simulated_se"] / table["simulated"].abs()))
    said += f" The median error of one set is {error:.0%}; the test's own noise would give {noise:.0%}."
    return table, said, True
