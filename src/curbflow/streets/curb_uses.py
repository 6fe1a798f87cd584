"""What each stretch of curb is, by side, and whether a loading bay may go there."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely

from curbflow._types import BoolArray
from curbflow.config.districts import Clearances
from curbflow.network.geography import WGS84, on_earth
from curbflow.network.shapes import moved
from curbflow.network.uses import Use
from curbflow.streets.curbs import LANE_M, left_of_lane_m
from curbflow.streets.graph import Streets
from curbflow.streets.lines import Lines

# As plain numbers, which is many times quicker for a whole city.
_BARS = int(~(Use.PARKING | Use.NO_PARKING))
_NO_STOPPING = int(Use.NO_STOPPING)
_BESIDE_THE_LANE_M = LANE_M / 2  # A bay at the curb may be so much nearer to a mark than its lane is.
_COLUMNS = ["link", "far", "from_m", "to_m", "use", "stopping", "no_bay_reason"]
_NO_CURB_FOR_VANS = "no van may stop on this street"

_Spans = Mapping[int, list[tuple[float, float, str]]]
"""By link: from where to where, and why."""


def lines_of(streets: Streets) -> Lines:
    return Lines(shapely.from_wkt(streets.shapes), streets.length_m)


def curb_stretches(streets: Streets, clearances: Clearances) -> pd.DataFrame:
    """With `link` as its place in the streets, `far`, and the columns of curb_uses.parquet."""
    too_near = _too_near(streets, clearances)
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
            for from_m, to_m, (use, stopping, bar) in _merged(length_m, all_along, spans, too_near.get(link, [])):
                rows.append(
                    (link, far, from_m, to_m, use, stopping, bar or ("" if streets.curbs[link] else _NO_CURB_FOR_VANS))
                )
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.assign(bay_allowed=table["no_bay_reason"] == "")


def _merged(
    length_m: float, all_along: int, spans: list[tuple[float, float, int]], too_near: list[tuple[float, float, str]]
) -> Iterator[tuple[float, float, tuple[str, bool, str]]]:
    """One side of a link, cut wherever its use, its ban or its room for a bay changes."""
    ends_m = {round(min(max(end, 0), length_m), 1) for span in (*spans, *too_near) for end in span[:2]}

    def state(part: tuple[float, float]) -> tuple[str, bool, str]:
        middle_m = sum(part) / 2
        uses = all_along
        for from_m, to_m, use in spans:
            uses |= use if from_m <= middle_m <= to_m else 0
        near = next((why for from_m, to_m, why in too_near if from_m <= middle_m <= to_m), "")
        bar = f"the curb is marked `{_first_of(uses & _BARS)}`" if uses & _BARS else near
        return _first_of(uses), not uses & _NO_STOPPING, bar

    for key, group in groupby(pairwise(sorted({0.0, length_m} | ends_m)), state):
        parts = list(group)
        yield parts[0][0], parts[-1][1], key


@cache
def _first_of(uses: int) -> str:
    return (Use(uses & -uses).name or "").lower()


def _too_near(streets: Streets, clearances: Clearances) -> _Spans:
    """To a junction, a crossing, a signal or a bus stop."""
    clear_m = {name.removesuffix("_m"): metres for name, metres in clearances}
    why = {name: f"it is within {metres:g} m of a {name.replace('_', ' ')}" for name, metres in clear_m.items()}
    junction_m = clearances.junction_m
    spans = defaultdict(list)
    at_junction = _junctions(streets)
    length_m = streets.length_m
    lines = lines_of(streets)
    starting, ending = np.flatnonzero(at_junction[streets.start]), np.flatnonzero(at_junction[streets.end])
    for link in starting.tolist():
        spans[link].append((0.0, junction_m, why["junction"]))
    for link in ending.tolist():
        spans[link].append((float(length_m[link]) - junction_m, float(length_m[link]), why["junction"]))

    # A link may be shorter than the distance, so the ends of those at a junction count for the next ones too.
    short_starts, short_ends = (links[length_m[links] < junction_m] for links in (starting, ending))
    signals = np.flatnonzero(streets.signal) if not streets.sides.marks else np.zeros(0, dtype=int)
    places = [[mark.x, mark.y] for mark in streets.sides.marks] + streets.sides.junctions
    names = [_first_of(mark.use) for mark in streets.sides.marks] + ["junction"] * len(streets.sides.junctions)
    for links, end, name in [(short_starts, 0, "junction"), (short_ends, -1, "junction"), (signals, -1, "signal")]:
        places += shapely.get_coordinates(shapely.get_point(lines.shapes[links], end)).tolist()
        names += [name] * len(links)
    radius_m = np.array([clear_m[name] for name in names], dtype=float)
    beside = lines.beside(np.array(places, dtype=float), radius_m + _BESIDE_THE_LANE_M)
    # Measured along the street, so that the distance holds wherever across it a bay is drawn.
    from_m, to_m = beside.within(radius_m[beside.point])
    for point, link, begins_m, ends_m in zip(
        *(each.tolist() for each in (beside.point, beside.line, from_m, to_m)), strict=True
    ):
        if begins_m < ends_m:
            spans[link].append((np.floor(10 * begins_m) / 10, np.ceil(10 * ends_m) / 10, why[names[point]]))
    return spans


def _junctions(streets: Streets) -> BoolArray:
    """By node: whether three streets or driveways meet there."""
    driven = streets.allowed | (streets.car_lanes > 0)
    pairs = np.unique(np.sort(np.column_stack([streets.start, streets.end])[driven], axis=1), axis=0)
    return np.asarray(np.bincount(pairs.ravel(), minlength=len(streets.junctions)) > 2)


def side_names(streets: Streets, far: Any) -> Any:
    """As a driver sees them."""
    return np.where(np.asarray(far, dtype=bool) == streets.sides.left_hand, "right", "left")


def curb_use_table(streets: Streets, stretches: pd.DataFrame) -> pd.DataFrame:
    """As users get it."""
    link = stretches["link"].to_numpy()
    side = side_names(streets, stretches["far"])
    table = pd.DataFrame({"link": np.array(streets.ids)[link], "street": np.array(streets.names)[link], "side": side})
    return pd.concat([table, stretches.drop(columns=["link", "far"])], axis=1)


def curb_lines(streets: Streets, stretches: pd.DataFrame) -> Any:
    """Of each stretch, along its curb, in longitude and latitude."""
    if not on_earth(streets.crs):
        return [None] * len(stretches)
    link = stretches["link"].to_numpy()
    in_lane = lines_of(streets).pieces(link, stretches["from_m"].to_numpy(), stretches["to_m"].to_numpy())
    at_curb = shapely.offset_curve(
        in_lane, left_of_lane_m(streets, link, stretches["far"].to_numpy()), join_style="mitre"
    )
    drawn = np.where(shapely.is_empty(at_curb), in_lane, at_curb)
    return shapely.transform(moved(drawn, streets.crs, WGS84), lambda degrees: degrees.round(7))
