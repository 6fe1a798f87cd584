"""The stage that reads each network and plans each case.

The Snakefile loads this module and must not pay for pandas and SciPy, so each job imports its work itself.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from curbflow._errors import listing, located
from curbflow._store import contents, digest, joined, read_table, write_table, write_text
from curbflow.config.cases import Case
from curbflow.config.networks import NetworkSource
from curbflow.config.tours import Tour
from curbflow.network.datasets import files_behind
from curbflow.pipeline.study import RESULTS, WORK, Study

if TYPE_CHECKING:
    import pandas as pd


def _name(source: NetworkSource) -> str:
    """Cases with the same network share one reading of it."""
    return f"{source.example or source.kind}-{digest(source.plain())[:10]}"


def links_of(case: Case | Tour, state: str) -> str:
    """A city's network is `plain` from its first run on, and `priced` after its last."""
    folder = f"networks/{_name(case.network)}" if case.network else f"cities/{case.city}/{state}"
    return f"{WORK}/{folder}/links.parquet"


@cache
def networks(study: Study) -> dict[str, NetworkSource]:
    sources = [case.network for case in study.cases.values()] + [tour.network for tour in study.tours.values()]
    return {_name(source): source for source in sources if source}


def network_files(source: NetworkSource) -> dict[str, str | None]:
    return contents(files_behind((path for _, path in source if isinstance(path, Path)), source.example))


def case_files(*cases: Case | Tour) -> dict[str, str | None]:
    named = (path for case in cases for place, path in case.files().items() if not place.startswith("network."))
    return contents(files_behind(named))


def omega_of(study: Study, case: Case | Tour) -> list[str]:
    roads = study.config.roads if case.needs_roads else ()
    return [f"{WORK}/roads/corrected-{road}/omega.parquet" for road in roads]


def about(study: Study) -> dict[str, Any]:
    labels = {name: case.label or name for name, case in study.asked.items()}
    return {"config": study.config, "left_out": study.left_out, "labels": labels, "paper_cases": [*study.paper.cases]}


def forecast(study: Study) -> Iterator[tuple[str, float]]:
    from curbflow.cases.setup import check_case
    from curbflow.network.load import load

    for name, case in study.own_cases.items():
        if not case.network:
            yield f"case {name}: in {case.city}; it is checked after that city's first run", 0
            continue
        with located(f"cases.{name}", "."):
            with located("network"):
                loaded = load(case.network)
            problem, notes = check_case(loaded, case, study.lanes)
        size = f"{len(loaded.links):,} links, {problem.demand.sum():,.0f} parcels an hour"
        size += f" to {(problem.demand > 0).sum():,} nodes"
        yield f"case {name}: {size}; {case.most_plans} plans of at most {case.time_limit_s:g} CPU seconds", 0
        yield from ((f"  note: {note}", 0) for note in notes)
    paper = study.cases.keys() - study.config.cases.keys()
    if paper:
        yield f"{len(paper)} cases of the paper, a few seconds each", 0


def closing(study: Study) -> Iterator[str]:
    from curbflow.report.headlines import trade_off

    summary = read_table(RESULTS / "cases" / "summary.parquet")
    for case, plans in summary[summary["case"].isin(study.config.cases)].groupby("case", sort=False):
        yield f"{case}: {trade_off(plans)}"
        yield from _warning_lines(plans)


def plan_lines(summary: "pd.DataFrame") -> list[str]:
    lines = []
    for case, plans in summary.groupby("case", sort=False):
        source, model = plans[["omega_source", "model"]].iloc[0]
        lines.append(f"{case} (the city's prices)" if source == "city" else f"{case} ({source} ω, {model})")
        lines += [
            f"  γ = {plan.gamma:<4g} L = {plan.parcel_latency_min:.2f} min  LS = {plan.societal_latency_min:.2f} min"
            f"  cost = {plan.cost:,.0f} an hour  drones {plan.drone_share:.0%}  gap {plan.gap:.0e}"
            for plan in plans.itertuples()
        ]
        lines += [f"  note: {line}" for line in plans["notes"].iloc[0].splitlines()]
        lines += _warning_lines(plans)
    return lines


def _warning_lines(plans: "pd.DataFrame") -> list[str]:
    gammas_by_warning: dict[str, list[str]] = {}
    for plan in plans.itertuples():
        for warning in plan.warnings.splitlines():
            gammas_by_warning.setdefault(warning, []).append(f"{plan.gamma:g}")
    return [f"  warning (γ = {listing(gammas)}): {warning}" for warning, gammas in gammas_by_warning.items()]


def network(source: NetworkSource, *, links: Path) -> str:
    from curbflow.network.load import load
    from curbflow.network.model import write_network

    loaded = load(source)
    write_network(loaded, links.parent, source.plain())
    return "\n".join([f"{len(loaded.nodes):,} nodes and {len(loaded.links):,} links.", *loaded.warnings, *loaded.notes])


def check(cases: dict[str, Case], lanes: dict[str, int], *, networks: list[Path], checked: Path) -> str:
    from curbflow.cases.setup import check_case
    from curbflow.network.model import read_network

    lines = []
    for (name, case), links in zip(cases.items(), networks, strict=True):
        with located(f"cases.{name}", "."):
            _, notes = check_case(read_network(links.parent), case, lanes)
        lines += [f"{name}: {note}" for note in notes]
    text = "\n".join([*lines, "The config is valid."])
    write_text(checked, text)
    return text


def solve(name: str, case: Case, *, network: Path, omega: list[Path], summary: Path) -> str:
    from curbflow.cases.planner import solve_case
    from curbflow.cases.result import write_case
    from curbflow.cases.setup import set_up
    from curbflow.network.model import read_network
    from curbflow.streets.omega import read_road_models

    with located(f"cases.{name}", "."):
        result = solve_case(set_up(read_network(network.parent), case, read_road_models(omega)), name)
    write_case(result, summary.parent, own_folder=True)
    return str(result.summary.T.to_string())


def gather_cases(about: dict[str, Any], *, parts: list[Path], summary: Path) -> str:
    table = joined(parts, "case", "gamma")
    write_table(summary, table, **about)
    return f"{len(table)} plans."
