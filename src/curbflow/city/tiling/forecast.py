"""What pricing a city will take, judged from its files alone."""

from dataclasses import dataclass

import numpy as np

from curbflow.city.tiling.budget import Budget, default_runs, default_tile_runs, mean_tile_runs, quiet_runs, run_cpu_s
from curbflow.city.tiling.tiles import Layout
from curbflow.streets.graph import Streets

# A trip is taken to drive over the square root of the links, which is about once across a grid,
_LINK_S = 12  # and to take so long for each.
_LONGEST_TRIP_S = 900
_MOST_SLOWING_LINKS = 600  # `run_cpu_s` has a car cost more in a larger network, which holds up to about here.
_QUIET_COST = 0.6  # of a run in a quiet period, over that in the busy one


@dataclass(frozen=True)
class Forecast:
    text: str
    cpu_s: float
    runs: int
    """Of each part that is probed."""
    run_s: float
    """What one run of all those parts takes."""


def forecast_of(streets: Streets, layout: Layout, max_runs: int | None) -> Forecast:
    hours = layout.demand.hours
    driven = int(np.count_nonzero(streets.car_lanes))
    car_hours = layout.demand.trips * min(_LINK_S * driven**0.5, _LONGEST_TRIP_S) / 3600
    whole_s = run_cpu_s(car_hours, min(len(streets), _MOST_SLOWING_LINKS), hours)
    runs = max_runs or default_runs(car_hours, len(streets), hours)
    curbs = f"{layout.priced.sum():,} curbs"
    if layout.priced.sum() < streets.curbs.sum():
        curbs += f" in its area, of {streets.curbs.sum():,}"

    tile_hours = 1 if layout.probes_single_hours else hours
    sizes = [len(shape.links) for shape in layout.shapes] or [len(streets)]
    busy_s = [run_cpu_s(car_hours * size / len(streets) * tile_hours / hours, size, tile_hours) for size in sizes]
    quiet_s = [_QUIET_COST * cpu_s for cpu_s in busy_s] if layout.probes_single_hours or layout.profile else []
    tiles_s = busy_s + quiet_s if layout.is_cut else quiet_s
    if not tiles_s:
        return Forecast(f"{curbs}; it stays whole, with about {runs:,} runs", runs * whole_s, runs, whole_s)
    if not layout.is_cut:
        work = f"it stays whole, with about {runs:,} runs, and {quiet_runs(runs):,} more of a quiet hour"
        return Forecast(f"{curbs}; {work}", runs * whole_s + quiet_runs(runs) * sum(quiet_s), runs, whole_s)

    tile_runs = max_runs or default_tile_runs(tiles_s, len(layout.shapes), layout.priced.sum(), streets.curbs.sum())
    tile_budget = Budget.of(tile_runs, with_sets=False)
    in_tiles_s = mean_tile_runs(tile_budget, len(tiles_s)) * sum(tiles_s)
    runs = Budget.of_cut_city(runs).spent
    in_space = f"{len(sizes):,} tile{'s' if len(sizes) > 1 else ''}" if layout.shapes else "it stays whole"
    in_time = ", at a busy hour and a quiet one" if quiet_s else ""
    work = f"about {tile_runs:,} runs of each, and {runs:,} of the whole scenario"
    return Forecast(f"{curbs}; {in_space}{in_time}; {work}", runs * whole_s + in_tiles_s, tile_runs, sum(busy_s))
