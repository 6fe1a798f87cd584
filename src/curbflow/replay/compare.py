"""Predicted against simulated, over the paired seeds."""

from collections.abc import Mapping, Sequence

import pandas as pd
from scipy import stats


def compare(plans: pd.DataFrame, alone: Sequence[Mapping[str, float]], runs: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Each of `runs` has a row for each plan, and shares its seed with the same entry of `alone`."""
    paired = pd.concat(
        run.assign(extra_car_delay_h=run["car_hours"] - cars["car_hours"])
        for run, cars in zip(runs, alone, strict=True)
    )
    rows = []
    for index, plan in plans.iterrows():
        seeds = paired.loc[[index]]
        for quantity in ("extra_car_delay_h", "truck_time_min"):
            values = seeds[quantity].dropna()
            reach = stats.t.ppf(0.975, len(values) - 1) * values.sem()
            rows.append(
                {
                    "plan": plan["plan"],
                    "model": plan["model"],
                    "quantity": quantity,
                    "predicted": plan[quantity],
                    "simulated": values.mean(),
                    "simulated_se": values.sem(),
                    "simulated_low": values.mean() - reach,
                    "simulated_high": values.mean() + reach,
                    "seeds": len(values),
                    **seeds[["trucks", "trucks_rerouted", "trucks_unroutable", "teleports"]].sum(),
                }
            )
    return pd.DataFrame(rows)
