"""What a sweep will cost, before any of it is run."""

import math

from curbflow.calibration.design import REFINEMENTS, runs_of
from curbflow.calibration.grid import stop_ratios, thinned
from curbflow.calibration.sweep import Run, Sweep


def estimates(sweep: Sweep) -> dict[str, tuple[int, float]]:
    """Roughly the runs and CPU seconds of each step."""
    settings, top = sweep.settings, sweep.street.max_flow_veh_h
    first = runs_of("baseline", sweep, [])
    if settings.flow_step_veh_h:
        runs, flow = settings.grid_runs(top), top / 2
    else:
        points = sum(thinned(settings.flows, ratio, settings, least=5) for ratio in stop_ratios(settings)[0])
        runs, flow = points * settings.pilot_runs, top * settings.fit_up_to / 2.5

    def cost_s(count: int, factor: float = 1) -> float:
        return count * sweep.cost_s(Run("grid", 0, 0, 0, flow, factor))

    pilot = runs + 2 * settings.profile_flows
    steps = {"baseline": (len(first), sum(map(sweep.cost_s, first))), "pilot": (pilot, cost_s(pilot))}
    if settings.precision:
        # In SUMO's runs of ordinary roads, an error of 5% takes about 100 CPU seconds.
        needed, made = 100 * (0.05 / settings.precision) ** 2 / cost_s(1), runs
        for step, (aim, growth) in REFINEMENTS.items():
            wanted = min(settings.max_runs, growth * made, max(2.5 * runs, needed / max(1, aim) ** 2))
            more = math.ceil(max(made / 20, wanted - made))
            steps[step], made = (more, cost_s(more)), made + more
    if factors := settings.length_factors:
        steps["lengths"] = runs * len(factors), sum(cost_s(runs, factor) for factor in factors)
    return steps
