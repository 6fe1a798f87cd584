"""A day's traffic on every street, from the map and from any counts."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from curbflow._figures import Z_80
from curbflow._types import BoolArray, FloatArray
from curbflow.traffic.correction import Correction
from curbflow.traffic.counted import Counted
from curbflow.traffic.matching import StreetMap
from curbflow.traffic.model import QUIET_CLASSES, Model, class_of
from curbflow.traffic.record import CountedHour, DayFlows, Source, day_sd

# Assumed: cities count the busier of their quiet streets, so one with no count lies at their lower quartile.
_UNCOUNTED_SD = -0.67
_DEAD_END_VEH_DAY_M = 1.0  # Assumed: flats on both sides, with a few trips a day for each ten metres.
_LEAST_VEH_DAY = 20
_RIM_M = 150  # A street that ends so near the map's rim is more likely cut than a dead end.
_LANE_VEH_H = 1700  # about what a lane carries for an hour
_MOST_GREEN_SHARE = 0.6  # that a main street gets at a signal
_NEAR = np.exp(-1)


@dataclass(frozen=True)
class Estimate:
    flows: DayFlows
    counted: list[Counted]
    """With those that were left out."""
    blind_veh_day: list[float | None]
    """For each of them: the estimate for its link when all counts of its street are left out."""

    @property
    def typical_factor(self) -> float | None:
        """By which those estimates miss the counts."""
        pairs = zip(self.counted, self.blind_veh_day, strict=True)
        misses = [abs(np.log(blind / max(own.veh_day, 1))) for own, blind in pairs if blind]
        return float(np.exp(np.median(misses))) if misses else None


def estimate(on_map: StreetMap, model: Model, counted: Sequence[Counted], shares: FloatArray) -> Estimate:
    streets = on_map.streets
    used = [own for own in counted if own.links]
    correction = Correction(on_map, model, used)
    median, sd, nearness = correction.corrected()
    _, own_sd = model.log_flows(streets.roads)
    is_quiet = np.array([class_of(road) in QUIET_CLASSES for road in streets.roads])
    lowering = np.where(is_quiet, _UNCOUNTED_SD * own_sd, 0)
    capacity = _LANE_VEH_H * streets.lanes * np.where(streets.before_a_signal, _MOST_GREEN_SHARE, 1) / shares.max()
    most = np.minimum(capacity, _most_in_dead_ends(on_map, is_quiet))

    veh_day = np.minimum(np.exp(median + (1 - nearness) * lowering), most)
    # Both the lowering and the caps are assumed, so the range still reaches up to that of a counted street.
    high = np.maximum(np.minimum(np.exp(median + Z_80 * sd), most * np.exp(Z_80 * sd)), veh_day)
    has_cars = streets.car_lanes > 0
    flows = DayFlows(
        veh_day=has_cars * veh_day,
        low_veh_day=has_cars * veh_day * np.exp(-Z_80 * sd),
        high_veh_day=has_cars * high,
        sources=[Source.NEAR_A_COUNT if own > _NEAR else Source.ESTIMATED for own in nearness.tolist()],
        shares=shares,
        level_sd=correction.level()[1] ** 0.5,
    )
    _put_in_the_counts(flows, used, on_map)

    first_links = [own.links[0] for own in used]
    uncapped = np.exp(correction.without_their_streets() + lowering[first_links])
    blind = iter(np.minimum(uncapped, most[first_links]).tolist())
    return Estimate(flows, list(counted), [next(blind) if own.links else None for own in counted])


def _put_in_the_counts(flows: DayFlows, counted: Sequence[Counted], on_map: StreetMap) -> None:
    """A count holds for its whole block, since no car joins or leaves there. A link with its own keeps that."""
    first = on_map.streets.blocks.first
    on_link = defaultdict(list)
    on_block = defaultdict(list)
    for own in counted:
        for link in own.links:
            on_link[link].append(own)
            on_block[first[link]].append(own)
    for link in np.flatnonzero(np.isin(first, list(on_block))).tolist():
        counts = on_link.get(link) or on_block[first[link]]
        veh_day = np.mean([own.veh_day for own in counts])
        spread = np.std(np.log([max(own.veh_day, 1) for own in counts]))
        factor = np.exp(Z_80 * np.hypot(day_sd(max(own.covered_share for own in counts)), spread))
        flows.veh_day[link] = veh_day
        flows.low_veh_day[link] = veh_day / factor
        flows.high_veh_day[link] = veh_day * factor
        flows.sources[link] = Source.COUNTED
        for hour in sorted({hour for own in counts for hour in own.hours}):
            veh_h = np.mean([own.hours.get(hour, own.veh_day * flows.shares[hour]) for own in counts])
            flows.counted_hours.append(CountedHour(link, hour, float(veh_h)))


def _most_in_dead_ends(on_map: StreetMap, is_quiet: BoolArray) -> FloatArray:
    """By link. A quiet street that leads nowhere carries only the traffic of the houses along it and beyond."""
    streets = on_map.streets
    links_at = defaultdict(list)
    neighbours = defaultdict(set)
    for link in np.flatnonzero(streets.car_lanes).tolist():
        for node, other in ((streets.start[link], streets.end[link]), (streets.end[link], streets.start[link])):
            links_at[node].append(link)
            neighbours[node].add(other)
    inland = shapely.convex_hull(shapely.multipoints(on_map.middles[streets.car_lanes > 0])).buffer(-_RIM_M)
    is_inland = shapely.contains_xy(inland, on_map.middles)

    most = np.full(len(streets), np.inf)
    beyond_m: dict[int, float] = defaultdict(float)
    ends = [node for node, others in neighbours.items() if len(others) == 1]
    while ends:
        node = ends.pop()
        links = [link for link in links_at[node] if np.isinf(most[link])]
        is_two_way = len(links) == 2
        if len(neighbours[node]) != 1 or not is_two_way or not (is_quiet[links] & is_inland[links]).all():
            continue
        [before] = neighbours.pop(node)
        served_m = beyond_m[node] + streets.length_m[links].max()
        most[links] = _LEAST_VEH_DAY + _DEAD_END_VEH_DAY_M * served_m
        beyond_m[before] += served_m
        neighbours[before].discard(node)
        ends.append(before)
    return most
