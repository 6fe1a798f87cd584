"""A city's first run, which shows its faults before any other is made, and decides how many it gets."""

from dataclasses import dataclass, replace

from curbflow._errors import CurbflowError
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.runner import Runner
from curbflow.city.simulation.runs import BASELINE, Detail, RunList, RunOutcome, RunRequest
from curbflow.city.simulation.simulator import LONGEST_OVERTIME_S
from curbflow.city.tiling.budget import Budget, default_runs

_LOCKED_SHARE = 0.25  # of the trips. With more teleports, no delay could be measured, and the city is refused.
_DOUBTFUL_SHARE = 0.01  # With more, it gets a warning.
_LONG_CPU_S = 3600  # twice what a city gets by default
_TOO_DENSE = (
    "; a map's guessed signals and lanes often cannot carry its real traffic, so set `simulate: false`, "
    "or give a smaller `area` as the network's `clip`"
)
CALIBRATED = (
    "calibrators add and remove vehicles, vans too, to undo what a stop does to the flow, "
    "so delays may be far off; put routes in their place, as SUMO's routeSampler makes them"
)


@dataclass(frozen=True)
class BaselineRuns(RunList):
    budget: Budget
    """For all steps together."""


@dataclass(frozen=True)
class FirstRun:
    outcome: RunOutcome
    baseline_runs: BaselineRuns
    calibrated: bool
    advice: str
    """For a network that locks up."""

    @property
    def summary(self) -> str:
        first = self.outcome
        text = f"{first.trips:,} trips take {first.car_hours:,.0f} hours, and {first.cpu_s:.1f} CPU seconds."
        if first.staying:
            text += f" Vehicles that idle, park or circle beyond the end, which is no traffic: {first.staying:,}."
        return text

    @property
    def warnings(self) -> list[str]:
        first = self.outcome
        lines = []
        cpu_s = self.baseline_runs.budget.spent * first.cpu_s
        if cpu_s > _LONG_CPU_S:
            lines.append(f"{self.baseline_runs.budget.spent} runs will take {cpu_s / 3600:.1f} CPU-hours")
        if first.teleports + first.lost > _DOUBTFUL_SHARE * first.trips:
            stuck = f"SUMO teleports {first.teleports:,} and discards {first.lost:,} of {first.trips:,} vehicles"
            lines.append(f"parts of the network lock up without any van: {stuck}{_blockers(first) or self.advice}")
        if self.calibrated:
            lines.append(CALIBRATED)
        return lines


def _blockers(first: RunOutcome) -> str:
    if not first.in_lane:
        return ""
    names = ", ".join(f'"{name}"' for name in first.in_lane)
    return f'; a lane is blocked for good by {names}, whose stop needs parking="true" or an end'


def require_curbs(scenario: Scenario) -> None:
    if not scenario.streets.curbs.any():
        raise CurbflowError("no link has room for a van to stop and allows SUMO's class `delivery`")


def baseline_request(scenario: Scenario, number: int) -> RunRequest:
    return RunRequest(BASELINE, scenario.seed_of(BASELINE, number), detail=Detail.TALLY)


def first_run(runner: Runner, max_runs: int | None, *, is_cut: bool = False, is_fitted: bool = False) -> FirstRun:
    """`is_fitted` says that the routes were fitted to a map's flows."""
    advice = _TOO_DENSE if is_fitted else ""
    scenario = runner.scenario
    [run] = runner.runs([replace(baseline_request(scenario, 0), recorded=is_cut)])
    first = run.outcome
    if first.stuck:
        cause = _blockers(first) or advice or "; is there too much traffic?"
        stuck = f"{first.stuck:,} vehicles are still on their way {LONGEST_OVERTIME_S // 3600} hours after its end"
        raise CurbflowError(f"the network locks up without any van: {stuck}{cause}")
    if first.departures_s is None and first.staying:
        raise CurbflowError("every vehicle circles on beyond the scenario's end, so no trip's delay can be measured")
    if first.departures_s is None:
        raise CurbflowError("the scenario has no traffic between its begin and its end")
    if first.teleports > _LOCKED_SHARE * first.trips:
        stuck = f"SUMO teleports {first.teleports:,} vehicles"
        raise CurbflowError(f"the network locks up without any van: {stuck}{_blockers(first) or advice}")
    hours = (first.departures_s.end_s - first.departures_s.begin_s) / 3600
    runs = max_runs or default_runs(first.car_hours, len(scenario.streets), hours)
    budget = Budget.of_cut_city(runs) if is_cut else Budget.of(runs)
    requests = [replace(baseline_request(scenario, number), recorded=is_cut) for number in range(budget.baseline_runs)]
    return FirstRun(first, BaselineRuns(requests, budget), scenario.manifest.traits.calibrated, advice)
