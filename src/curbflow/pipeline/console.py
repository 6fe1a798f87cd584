"""The few lines that end a run."""

import sys
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from curbflow._errors import listing
from curbflow._store import read_table
from curbflow.pipeline.layout import FAILURES, RESULTS
from curbflow.pipeline.study import Study

if TYPE_CHECKING:
    import pandas as pd


def plan_lines(summary: "pd.DataFrame") -> list[str]:
    lines = []
    for case, plans in summary.groupby("case", sort=False):
        lines.append(f"{case} ({plans['omega_source'].iloc[0]} ω, {plans['model'].iloc[0]})")
        lines += [
            f"  γ = {plan.gamma:<4g} L = {plan.parcel_latency_min:.2f} min  LS = {plan.societal_latency_min:.2f} min"
            f"  cost = {plan.cost:,.0f} an hour  drones {plan.drone_share:.0%}  gap {plan.gap:.0e}"
            for plan in plans.itertuples()
        ]
        lines += [f"  note: {line}" for line in plans["notes"].iloc[0].splitlines()]
        warnings = plans.assign(line=plans["warnings"].map(str.splitlines)).explode("line").groupby("line", sort=False)
        lines += [f"  warning (γ = {listing(f'{g:g}' for g in gammas)}): {line}" for line, gammas in warnings["gamma"]]
    return lines


def closing_lines(study: Study) -> list[str]:
    lines = []
    for road in read_table(Path(RESULTS, "calibration", "omega.parquet")).itertuples():
        error = f" ± {road.omega_stop_se:.2f}" if road.omega_stop_se >= 0 else ""
        lines.append(
            f"{road.road} ({road.protocol}): ω_stop = {road.omega_stop:.2f}{error}, ω_total = {road.omega_total:.3f}, "
            f"fitted up to {road.fit_up_to:.0%} of {road.fit_relative_to.replace('_', ' ')}"
        )
        lines += [f"  warning: {line}" for line in road.warnings.splitlines() if road.protocol == "corrected"]
    summary = read_table(Path(RESULTS, "cases", "summary.parquet"))
    lines += plan_lines(summary[summary["case"].isin(study.config.cases)])
    if study.config.reproduce_paper:
        counts = read_table(Path(RESULTS, "paper", "scorecard.parquet"))["status"].value_counts()
        lines.append(f"The paper's figures: {', '.join(f'{count} {status}' for status, count in counts.items())}")
    return [*lines, *study.left_out_lines(), f"Open {RESULTS}/report.html. The Parquet files are in {RESULTS}/."]


def print_closing(study: Study, targets: Collection[str]) -> None:
    """Another target may have left the summaries missing or out of date."""
    if not targets or {"all", "replay"} & set(targets):
        print("", *closing_lines(study), sep="\n", flush=True)


def print_failures() -> None:
    if Path(FAILURES).exists():
        said = dict.fromkeys(Path(FAILURES).read_text(encoding="utf-8").splitlines())
        print("", *said, "Finished jobs are kept. Mend the above and run again.", "", sep="\n", file=sys.stderr)
