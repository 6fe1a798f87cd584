"""What each stretch of curb is, by side, and whether a loading bay may go there."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely

from curbflow._types import BoolArray
from curbflow.network.geography import WGS84, on_earth
from curbflow.network.shapes import moved
from curbflow.network.uses import Use
from curbflow.streets.graph import Streets
from curbflow.streets.lines import Lines

CLEAR_M = {Use.CROSSING: 5.0, Use.SIGNAL: 10.0, Use.BUS_STOP: 15.0}
"""How far a bay's ends keep from each."""
JUNCTION_CLEAR_M = 5.0
# As plain numbers, which is many times quicker for a whole city.
_BARS = int(~(Use.PARKING | Use.NO_PARKING))
_NO_STOPPING = int(Use.NO_STOPPING)
_LANE_M = 3.2  # as SUMO draws it
_COLUMNS = ["link", "far", "from_m", "to_m", "use", "stopping", "bay_allowed"]

_Spans = Mapping[int, list[tuple[float, float]]]
"""By link: from where to where."""


def lines_of(streets: Streets) -> Lines:
    return Lines(shapely.from_wkt(streets.shapes), streets.length_m)


def curb_stretches(streets: Streets) -> pd.DataFrame:
    """With `link` as its place in the streets, `far`, `from_m`, `to_m`, `use`, `stopping` and `bay_allowed`."""
    too_near = _too_near(streets)
    own = defaultdict(list)
    for stretch in streets.sides.stretches:
        own[stretch.link, stretch.far].append(stretch)
    rows = []
    for link in np.flatnonzero(streets.allowed | (streets.car_lanes > 0)).tolist():
        length_m = round(float(streets.length_m[link]), 1)
        for far, all_along in ((False, int(streets.sides.near[link])), (True, int(streets.sides.far[link]))):
            if all_along & Use.NO_CURB:
                continue
            spans = [(stretch.from_m, stretch.to_m, int(stretch.use)) for stretch in own.get((link, far), ())]
            for from_m, to_m, (use, stopping, is_free) in _merged(length_m, all_along, spans, too_near.get(link, [])):
                rows.append((link, far, from_m, to_m, use, stopping, is_free and bool(streets.curbs[link])))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _merged(
    length_m: float, all_along: int, spans: list[tuple[float, float, int]], too_near: list[tuple[float, float]]
) -> Iterator[tuple[float, float, tuple[str, bool, bool]]]:
    """One side of a link, cut wherever its use, its ban or its room for a bay changes."""
    ends_m = {round(min(max(end, 0), length_m), 1) for span in (*spans, *too_near) for end in span[:2]}

    def state(part: tuple[float, float]) -> tuple[str, bool, bool]:
        middle_m = sum(part) / 2
        uses = all_along
        for from_m, to_m, use in spans:
            uses |= use if from_m <= middle_m <= to_m else 0
        is_clear = not any(from_m <= middle_m <= to_m for from_m, to_m in too_near)
        first = Use(uses & -uses).name or ""
        return first.lower(), not uses & _NO_STOPPING, is_clear and not uses & _BARS

    for key, group in groupby(pairwise(sorted({0.0, length_m} | ends_m)), state):
        parts = list(group)
        yield parts[0][0], parts[-1][1], key


def _too_near(streets: Streets) -> _Spans:
    """To a junction, a crossing, a signal or a bus stop."""
    spans = defaultdict(list)
    at_junction = _junctions(streets)
    length_m = streets.length_m
    lines = lines_of(streets)
    starting, ending = np.flatnonzero(at_junction[streets.start]), np.flatnonzero(at_junction[streets.end])
    for link in starting.tolist():
        spans[link].append((0.0, JUNCTION_CLEAR_M))
    for link in ending.tolist():
        spans[link].append((float(length_m[link]) - JUNCTION_CLEAR_M, float(length_m[link])))

    # A link may be shorter than the distance, so the ends of those at a junction count for the next ones too.
    short_starts, short_ends = (links[length_m[links] < JUNCTION_CLEAR_M] for links in (starting, ending))
    signals = np.flatnonzero(streets.signal) if not streets.sides.marks else np.zeros(0, dtype=int)
    places = [(mark.x, mark.y, CLEAR_M[mark.use]) for mark in streets.sides.marks]
    link_ends = [(short_starts, 0, JUNCTION_CLEAR_M), (short_ends, -1, JUNCTION_CLEAR_M)]
    for links, end, metres in [*link_ends, (signals, -1, CLEAR_M[Use.SIGNAL])]:
        places += [(x, y, metres) for x, y in shapely.get_coordinates(shapely.get_point(lines.shapes[links], end))]
    xy, radius_m = np.hsplit(np.array(places).reshape(-1, 3), [2])
    beside = lines.beside(xy, radius_m.ravel())
    # Measured along the street, so that the distance holds wherever across it a bay is drawn.
    from_m, to_m = beside.within(radius_m.ravel()[beside.point])
    for link, begins_m, ends_m in zip(beside.line.tolist(), from_m.tolist(), to_m.tolist(), strict=True):
        if begins_m < ends_m:
            spans[link].append((np.floor(10 * begins_m) / 10, np.ceil(10 * ends_m) / 10))
    return spans


def _junctions(streets: Streets) -> BoolArray:
    """By node: whether three streets or driveways meet there."""
    driven = streets.allowed | (streets.car_lanes > 0)
    pairs = np.unique(np.sort(np.column_stack([streets.start, streets.end])[driven], axis=1), axis=0)
    return np.asarray(np.bincount(pairs.ravel(), minlength=len(streets.junctions)) > 2)


def side_names(streets: Streets, far: Any) -> Any:
    """As a driver sees them."""
    return np.where(np.asarray(far, dtype=bool) == streets.sides.left_hand, "right", "left")


def curb_use_table(streets: Streets) -> tuple[pd.DataFrame, Any]:
    """As users get it, and each row's line along its curb in longitude and latitude."""
    stretches = curb_stretches(streets)
    link = stretches["link"].to_numpy()
    side = side_names(streets, stretches["far"])
    table = pd.DataFrame({"link": np.array(streets.ids)[link], "street": np.array(streets.names)[link], "side": side})
    table = pd.concat([table, stretches.drop(columns=["link", "far"])], axis=1)
    if not on_earth(streets.crs):
        return table, [None] * len(table)
    in_lane = lines_of(streets).pieces(link, stretches["from_m"].to_numpy(), stretches["to_m"].to_numpy())
    across_m = _LANE_M * np.where(stretches["far"], streets.lanes[link] - 0.5, 0.5)
    at_curb = shapely.offset_curve(in_lane, np.where(side == "left", across_m, -across_m), join_style="mitre")
    drawn = np.where(shapely.is_empty(at_curb), in_lane, at_curb)
    return table, shapely.transform(moved(drawn, streets.crs, WGS84), lambda degrees: degrees.round(7))
