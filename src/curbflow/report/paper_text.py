"""The page's tables against the paper."""

import pandas as pd

from curbflow._figures import number
from curbflow.report.results import Results
from curbflow.report.scorecard import case_of
from curbflow.report.text import Row, Table

VARIANTS = {"": "the published ω", "_own_omega": "your ω", "_own_units": "the data's own units"}
_COLUMNS = {
    "omega_stop": "ω stop",
    "omega_total": "ω total",
    "r2": "r²",
    "capacity_veh_h": "Capacity (veh/h)",
    "capacity_drop_percent": "Capacity drop (%)",
    "free_flow_min": "Free flow (min)",
    "truck_latency_min": "By truck (min)",
    "drone_latency_min": "By drone (min)",
    "parcel_latency_min": "L (min)",
    "societal_latency_min": "LS (min)",
    "truck_cost": "Truck cost",
    "drone_cost": "Drone cost",
    "paths": "Paths",
}


def variant_of(name: str) -> tuple[str, str]:
    suffix = next(suffix for suffix in reversed(VARIANTS) if name.endswith(suffix))
    return name.removesuffix(suffix), suffix


def score_table(results: Results, items: str) -> Table:
    """The scorecard's rows whose item matches, a cell for each: published / reproduced."""
    assert results.scorecard is not None
    rows = results.scorecard[results.scorecard["item"].str.match(items)]
    quantities = [quantity for quantity in _COLUMNS if quantity in set(rows["quantity"])]

    def name(item: str) -> str:
        case, gamma = case_of(item)
        label = results.about["labels"].get(case, item.split("/")[-1]).removeprefix("Table 3, ")
        return str(label if gamma is None else f"{label}, γ = {gamma:g}")

    # A case's path count is shown with its first plan.
    group = rows["item"].map(name).mask(rows["quantity"] == "paths").bfill()
    table = Table(["", *(_COLUMNS[quantity] for quantity in quantities)], [])
    for label, part in rows.groupby(group, sort=False):
        cells = dict.fromkeys(quantities, "")
        for row in part.itertuples():
            decimals = 3 if row.quantity == "free_flow_min" else 2 * bool(row.published % 1)
            ours = "not run" if pd.isna(row.reproduced) else f"{row.reproduced:,.{decimals}f}"
            cells[row.quantity] = f"{row.published:,.{decimals}f} / {ours}"
        missed = part[part["status"] == "missed"].itertuples()
        warnings = tuple(f"{_COLUMNS[row.quantity]} is off by more than {row.tolerance:g}" for row in missed)
        table.rows.append(Row([label, *cells.values()], warnings))
    return table


def variants_table(results: Results) -> Table:
    """The paper's non-convex cases at γ = 1, as published and as varied."""
    plans = results.summary.query("gamma == 1").set_index("case")
    rows = []
    for name in results.about["paper_cases"]:
        if f"{name}_own_units" in results.about["paper_cases"] and name in plans.index:
            variants = plans.reindex([name + suffix for suffix in VARIANTS]).itertuples()
            cells = [
                "not run"
                if pd.isna(plan.cost)
                else f"{plan.parcel_latency_min:.2f} / {plan.societal_latency_min:.2f} / {plan.drone_share:.0%}"
                for plan in variants
            ]
            rows.append(Row([results.about["labels"][name].replace(", non-convex, 5 paths", ""), *cells]))
    return Table(["L / LS / by drone", *(text[0].upper() + text[1:] for text in VARIANTS.values())], rows)


def what_changes(results: Results) -> list[str]:
    plans = results.summary.query("gamma == 1").set_index("case")
    return [
        f"With {text}, drones fly {plan.drone_share:.0%} of Figure 6's parcels at γ = 1, "
        f"and save drivers {number(plan.car_hours_saved)} hours an hour."
        for suffix, text in VARIANTS.items()
        if f"paper_figure6{suffix}" in plans.index
        for plan in [plans.loc[f"paper_figure6{suffix}"]]
    ]
