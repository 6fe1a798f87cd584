"""A tour in a city, from its opening to its results."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from curbflow._store import write_text
from curbflow.city.simulation.runs import Run, RunRequest, of_purpose
from curbflow.city.simulation.simulator import files_to_watch
from curbflow.city.tiling.tiles import TiledCity
from curbflow.config.tours import Tour
from curbflow.network.model import Network
from curbflow.streets.stored import PricedCity
from curbflow.tours.in_city.fresh_runs import FreshRuns
from curbflow.tours.in_city.sliced_runs import SlicedRuns
from curbflow.tours.in_city.slices import Slices, needs_slices
from curbflow.tours.in_city.trials import TrialRuns, Trials
from curbflow.tours.in_city.vans import main_fuel, vans_of
from curbflow.tours.in_city.whole_runs import WholeRuns
from curbflow.tours.model.plan import Aim, aims_of
from curbflow.tours.opening.opening import day_in
from curbflow.tours.results.budget import Seeds, default_runs
from curbflow.tours.results.result import Tours, tours_of
from curbflow.tours.schedule.scheduling import timetables

_NO_GATE_TO_WATCH = (
    "in the files for sumo-gui, a van that drivers pass through gaps stands beside the lane and nobody waits for it, "
    "so they show less delay than was measured"
)
_IN_SLICES = (
    "the plans were simulated in slices, by tile and by hour; so the vans' own times, their CO₂ and the windows "
    "that they meet are those of the timetable"
)


def open_trials(
    tour: Tour, city: TiledCity, priced: Network, steps: Sequence[TrialRuns], runs: Sequence[Run]
) -> Trials:
    """As they stand after some steps."""
    scenario = city.whole.scenario
    day = day_in(PricedCity.of(scenario.streets, priced, scenario.traffic_begins_s), tour)
    slices = Slices(day, city) if needs_slices(day, city) else None
    budget = city.plan.probed_budget
    aims = aims_of(day)
    runs_allowed = tour.max_runs or default_runs(budget.runs, is_faint=scenario.manifest.drivers.passing and not slices)
    seeds = Seeds.of(runs_allowed, len(aims), with_bays=Aim.WITH_BAYS in aims, tried=not slices)
    tried = [trial for step in steps for trial in step.trials]
    return Trials(day, scenario, city.whole.baseline, seeds, tried, runs, slices)


def simulated_by(trials: Trials, fresh: Sequence[Run]) -> FreshRuns:
    drivers = trials.scenario.manifest.drivers
    if trials.slices:
        return SlicedRuns(trials.day, fresh, drivers, trials.slices)
    return WholeRuns(trials.day, fresh, drivers, of_purpose(trials.runs, "trial"), trials.baseline)


def judged_tours(trials: Trials) -> Tours:
    """The plans of the final choice, with the figures of their fresh runs."""
    fresh = of_purpose(trials.runs, "final")
    notes = [f"the plans took {len(trials.runs)} runs of the city, {len(fresh)} of them on fresh seeds"]
    if trials.slices:
        notes.append(_IN_SLICES)
    if trials.scenario.manifest.drivers.gated(trials.scenario.streets).any():
        notes.append(_NO_GATE_TO_WATCH)
    day = replace(trials.day, notes=(*trials.day.notes, *notes))
    return tours_of(day, trials.latest, trials.prices, simulated_by(trials, fresh))


def write_files_to_watch(trials: Trials, folder: Path) -> None:
    """Each plan by its timetable, in the whole scenario, for sumo-gui."""
    day = trials.day
    scenario_folder = Path(os.path.relpath(trials.scenario.folder, folder))
    seed = trials.scenario.seed_of("final", day.settings.seed, 0)
    for aim, plan in trials.latest.items():
        request = RunRequest("watch", seed, vans_of(day, timetables(day, plan)), fuel=main_fuel(day))
        for name, text in files_to_watch(trials.scenario, request, aim, scenario_folder).items():
            write_text(folder / name, text)
