"""In a city: plan, simulate, correct the prices and plan again. An optimiser exploits every error of a price."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from statistics import fmean

from curbflow._records import as_json
from curbflow._store import digest
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.runs import NO_VANS, Detail, Run, RunList, RunRequest, named, of_purpose
from curbflow.city.simulation.simulator import longest_block_s, time_to_teleport_for
from curbflow.tours.in_city.learning import LearntPrices, tried_stops
from curbflow.tours.in_city.slices import Slices
from curbflow.tours.in_city.vans import main_fuel, vans_of
from curbflow.tours.model.day import WALK_M_S, Day
from curbflow.tours.model.plan import Aim, Plan, aims_of, may_stand_for, unserved
from curbflow.tours.results.budget import Seeds
from curbflow.tours.schedule.costs import operator_rank, predicted_delay_h, rank
from curbflow.tours.schedule.scheduling import timetables
from curbflow.tours.schedule.spread import as_driven
from curbflow.tours.search.bays import choose_bays, without_bays
from curbflow.tours.search.planner import Planner, plans_by_prices

_EMPTY_PLAN = Plan([], flown=[], new_bays=[])


@dataclass(frozen=True)
class Trial:
    aim: Aim
    plan: Plan


@dataclass(frozen=True)
class TrialRuns(RunList):
    """One step: a round of trials, or the final choice."""

    trials: list[Trial]


def run_name(plan: Plan) -> str:
    """Plans with the same routes share their runs."""
    return digest(as_json(plan.routes), as_json(plan.new_bays))[:12]


@dataclass(frozen=True)
class Trials:
    day: Day
    scenario: Scenario
    baseline: Baseline
    seeds: Seeds
    tried: Sequence[Trial]
    runs: Sequence[Run]
    slices: Slices | None = None
    """Where no one run holds a plan. A seed then sees too little of it to learn from, so nothing is tried."""

    @cached_property
    def prices(self) -> LearntPrices:
        flowing = self.baseline.lockups.flowing(of_purpose(self.runs, "trial"))
        return LearntPrices(self.day, tried_stops(flowing), self.seeds.trial)

    @property
    def latest(self) -> dict[Aim, Plan]:
        """After the last step, these are the final choice."""
        return {trial.aim: trial.plan for trial in self.tried}

    def next_round(self, number: int) -> TrialRuns:
        if self.slices:
            by_aim = {} if self.tried else plans_by_prices(self.day)
            return TrialRuns([], [Trial(aim, plan) for aim, plan in by_aim.items()])
        trials = self._new_plans(Planner(self.day, attempt=number))
        known = {run_name(trial.plan) for trial in self.tried}
        plans = [trial.plan for trial in trials if run_name(trial.plan) not in known]
        return TrialRuns(self._whole_runs(plans, "trial", self.seeds.trial, Detail.ATTRIBUTION), trials)

    def final_choice(self) -> TrialRuns:
        chosen = self.latest
        if not self.slices:
            chosen = {aim: replace(self.best(aim), stalled=self._stalled(aim)) for aim in aims_of(self.day)}
        plans = list(chosen.values())
        if self.seeds.without_bays:
            plans.append(without_bays(self.day, chosen[Aim.WITH_BAYS], chosen[Aim.CHEAPEST]))
        trials = [Trial(aim, plan) for aim, plan in chosen.items()]
        return TrialRuns(self.fresh_runs(plans, "final", self.seeds.final), trials)

    def fresh_runs(self, plans: Sequence[Plan], purpose: str, seeds: int) -> list[RunRequest]:
        """Of the city without vans and with each plan, under seeds that took no part in the choice."""
        if self.slices:
            return self._sliced_runs(self.slices, plans, purpose, seeds)
        return self._whole_runs([_EMPTY_PLAN, *plans], purpose, seeds, Detail.EMISSIONS)

    def best(self, aim: Aim) -> Plan:
        """Of all plans that were tried and may stand for this aim. Where delay counts, it is the simulated one."""
        day = self.day
        rivals = [trial.plan for trial in self.tried if trial.aim is aim or may_stand_for(day, trial.plan, aim)]
        if aim is Aim.CHEAPEST or (aim is Aim.WITH_BAYS and not day.settings.new_bays):
            return min(rivals, key=partial(operator_rank, day))
        rivals = self._soundest(rivals)
        with_hours = zip(rivals, self._comparable_hours(rivals), strict=True)
        if aim is Aim.WITH_BAYS:
            best, _ = min(with_hours, key=lambda pair: pair[1])
        else:
            best, _ = min(with_hours, key=lambda pair: rank(day, *pair))
        return best

    def _stalled(self, aim: Aim) -> bool:
        """Whether every search for it did, even if another aim's plan now stands for it."""
        return all(trial.plan.stalled for trial in self.tried if trial.aim is aim)

    def _soundest(self, plans: Sequence[Plan]) -> list[Plan]:
        """Of those that serve the most doors, those that lock up least often."""
        faults = [(len(unserved(self.day, plan)), -len(self._flowing_hours(plan))) for plan in plans]
        return [plan for plan, own in zip(plans, faults, strict=True) if own == min(faults)]

    def _comparable_hours(self, plans: Sequence[Plan]) -> list[float]:
        """Under the seeds that flow with each of them, or else as predicted.

        The seeds are the same for all, so the hours of the city without vans would change no comparison.
        """
        by_plan = [self._flowing_hours(plan) for plan in plans]
        seeds = [seed for seed in by_plan[0] if all(seed in hours for hours in by_plan)]
        if not seeds:
            return [predicted_delay_h(self.day, plan, timetables(self.day, plan)) for plan in plans]
        return [fmean(hours[seed] for seed in seeds) for hours in by_plan]

    def _flowing_hours(self, plan: Plan) -> dict[int, float]:
        """The other traffic's, by the seed of each trial that flows."""
        own = named(of_purpose(self.runs, "trial"), run_name(plan))
        return {run.request.seed: run.outcome.car_hours for run in self.baseline.lockups.flowing(own)}

    def _new_plans(self, planner: Planner) -> list[Trial]:
        aims = aims_of(self.day)
        if self.tried:
            trials = []
            cheapest = self.best(Aim.CHEAPEST)
            considerate = planner.considerate(self.prices, self.best(Aim.CONSIDERATE))
        else:
            cheapest, considerate = planner.cheapest_and_considerate(self.prices)
            trials = [Trial(Aim.CHEAPEST, cheapest)]
        trials.append(Trial(Aim.CONSIDERATE, considerate))
        if Aim.WITH_DRONES in aims:
            trials.append(Trial(Aim.WITH_DRONES, planner.with_drones(self.prices, considerate)))
        if Aim.WITH_BAYS in aims:
            bays = choose_bays(self.day, cheapest, self.prices)
            trials.append(Trial(Aim.WITH_BAYS, planner.with_bays(bays, cheapest)))
        return trials

    def _seeds(self, purpose: str, count: int) -> list[int]:
        return [self.scenario.seed_of(purpose, self.day.settings.seed, number) for number in range(count)]

    def _whole_runs(self, plans: Sequence[Plan], purpose: str, seeds: int, detail: Detail) -> list[RunRequest]:
        day = self.day
        fuel = main_fuel(day) if detail is Detail.EMISSIONS else None
        requests = []
        for name, plan in _by_name(plans).items():
            planned = timetables(day, plan)
            for seed in self._seeds(purpose, seeds):
                vans = vans_of(day, as_driven(day, plan, planned, seed, not_before_s=self.scenario.begin_s))
                requests.append(RunRequest(purpose, seed, vans, name, detail, fuel))
        return self._with_one_time_to_teleport(requests)

    def _sliced_runs(self, slices: Slices, plans: Sequence[Plan], purpose: str, seeds: int) -> list[RunRequest]:
        """The seeds are spread evenly over each plan's overlays."""
        requests = []
        for name, plan in _by_name(plans).items():
            planned = timetables(self.day, plan)
            for number, seed in enumerate(self._seeds(purpose, seeds)):
                driven = as_driven(self.day, plan, planned, seed)
                overlays = slices.overlays(driven)
                if overlays:
                    overlay = overlays[int((number + 0.5) / seeds * len(overlays))]
                    requests += slices.requests(RunRequest(purpose, seed, name=name), driven, overlay)
        needed = dict.fromkeys((request.seed, request.tile) for request in requests)
        return self._with_one_time_to_teleport(
            [*(RunRequest(purpose, seed, tile=tile) for seed, tile in needed), *requests]
        )

    def _with_one_time_to_teleport(self, requests: Sequence[RunRequest]) -> list[RunRequest]:
        """Enough for any stop that a plan is likely to make, so that the runs of all rounds can be compared."""
        longest_door_s = max(visit.dwell_s for visit in self.day.at_door)
        two_doors_s = 2 * min(longest_door_s, self.scenario.manifest.drivers.max_block_s)
        longest_walk_s = 2 * self.day.settings.walk_m / WALK_M_S
        longest_s = longest_block_s(self.scenario, (van for request in requests for van in request.vans))
        if self.day.settings.spread:  # Any stop may then last long enough.
            longest_s = self.scenario.manifest.drivers.max_block_s
        time_to_teleport_s = time_to_teleport_for(self.scenario, max(two_doors_s + longest_walk_s, longest_s))
        return [replace(request, time_to_teleport_s=time_to_teleport_s) for request in requests]


def _by_name(plans: Sequence[Plan]) -> dict[str, Plan]:
    return {NO_VANS if plan is _EMPTY_PLAN else run_name(plan): plan for plan in plans}
