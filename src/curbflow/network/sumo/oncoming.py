"""The lanes of a SUMO network whose drivers pass by an oncoming one."""

from collections import defaultdict

from shapely import LineString

from curbflow.network.sumo.file import Edge, Lane, Net

# Between the middles of the two lanes. Any further apart, they have a median or houses between them.
_WIDEST_STREET_M = 7.0
# Where the lanes are compared, as shares of their length. Their ends often part at a junction's island.
_COMPARED_AT = (0.25, 0.5, 0.75)


def car_lane(edge: Edge) -> Lane | None:
    """None unless there is exactly one."""
    lanes = [lane for lane in edge.lanes if "passenger" in lane.allowed]
    return lanes[0] if len(lanes) == 1 else None


def line_of(lane: Lane) -> LineString:
    return LineString([[float(number) for number in point.split(",")[:2]] for point in lane.shape.split()])


def _apart_m(one: Lane, other: Lane) -> float:
    shorter, longer = sorted((line_of(one), line_of(other)), key=lambda line: line.length)
    return float(max(longer.distance(shorter.interpolate(share, normalized=True)) for share in _COMPARED_AT))


def oncoming_lanes(net: Net) -> dict[str, str]:
    """For each edge of a two-way street that has one car lane: the oncoming lane beside it, of one or of several."""
    innermost: dict[tuple[str, str], list[Lane]] = defaultdict(list)
    for edge in net.edges.values():
        innermost[edge.start, edge.end] += [lane for lane in edge.lanes if "passenger" in lane.allowed][-1:]
    found = {}
    for edge in net.edges.values():
        lane = car_lane(edge)
        if lane and edge.start != edge.end:
            apart_m = {other.id: _apart_m(lane, other) for other in innermost.get((edge.end, edge.start), ())}
            if apart_m and min(apart_m.values()) <= _WIDEST_STREET_M:
                found[edge.id] = min(apart_m, key=apart_m.__getitem__)
    return found
