"""Set each published number beside the one that this run produced."""

import math
import re

import numpy as np
import pandas as pd

from curbflow._bundled import WORKFLOW


def case_of(item: str) -> tuple[str, float | None]:
    """The case of workflow/paper.yaml, and the γ, that an item such as `figure5/gamma=1` stands for."""
    name, _, gamma = item.removeprefix("table3/").partition("/gamma=")
    return "paper_" + name.replace("=", "").replace("/", "_"), float(gamma) if gamma else None


def score(omega: pd.DataFrame, runs: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    roads = omega[omega["protocol"] == "paper"].set_index("road")

    def reproduced(item: str, quantity: str) -> float:
        if road := re.fullmatch(r"(table2|figure2|figure3)/(\w+)", item):
            if road[2] not in roads.index:
                return math.nan
            if quantity == "capacity_drop_percent":
                return _capacity_drop_percent(runs, road[2], roads.at[road[2], "capacity_veh_h"])
            return float(roads.at[road[2], quantity])
        name, gamma = case_of(item)
        plans = summary[(summary["case"] == name) & (gamma is None or summary["gamma"] == gamma)]
        return float(plans[quantity].iloc[0]) if len(plans) else math.nan

    table = pd.read_csv(WORKFLOW / "published.csv")
    table["reproduced"] = [reproduced(row.item, row.quantity) for row in table.itertuples()]
    within = (table["reproduced"] - table["published"]).abs() <= table["tolerance"]
    run = table["reproduced"].notna()
    table["within_tolerance"] = within.astype("boolean").where(run)
    table["status"] = np.select([~run, within], ["not run", "met"], "missed")
    return table


def _capacity_drop_percent(runs: pd.DataFrame, road: str, capacity: float) -> float:
    """As in Figure 2: at the highest stop ratio, with an inflow of the capacity without stops."""
    profile = runs[(runs["protocol"] == "paper") & (runs["road"] == road) & (runs["purpose"] == "profile")]
    return float(100 * (1 - profile["outflow"][profile["point"] == profile["point"].max()].mean() / capacity))
