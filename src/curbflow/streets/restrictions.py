"""A map's turn restrictions by way of a street, which a SUMO network cannot hold."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from curbflow.network.uses import MapFacts, WayRestriction
from curbflow.streets.graph import Streets


def with_restrictions(streets: Streets, facts: MapFacts) -> Streets:
    """Where the street between vanished in a junction, a restriction bans a plain turn."""
    turns = streets.turns
    onward = defaultdict(list)
    for before, after in zip(turns.before.tolist(), turns.after.tolist(), strict=True):
        onward[before].append(after)
    way = [facts.links[name].road.way for name in streets.ids]
    links_of = defaultdict(list)
    for link, number in enumerate(way):
        links_of[number].append(link)

    def runs(so_far: list[int], rule: WayRestriction) -> Iterator[list[int]]:
        has_passed_via = len(so_far) > 1 or not any(links_of[number] for number in rule.via_ways)
        for link in onward[so_far[-1]]:
            if way[link] == rule.to_way and has_passed_via:
                yield [*so_far, link]
            elif way[link] in rule.via_ways and streets.end[link] not in streets.end[so_far]:
                yield from runs([*so_far, link], rule)

    banned = []
    for rule in facts.restrictions:
        for run in (run for first in links_of[rule.from_way] for run in runs([first], rule)):
            if not rule.is_only:
                banned.append(run)
                continue
            for step in range(1, len(run)):
                banned += [[*run[:step], other] for other in onward[run[step - 1]] if other != run[step]]
    plain = {tuple(run) for run in banned if len(run) == 2}
    kept = np.array([pair not in plain for pair in zip(turns.before.tolist(), turns.after.tolist(), strict=True)], bool)
    longer = [run for run in banned if len(run) > 2]
    return replace(streets, turns=replace(turns, before=turns.before[kept], after=turns.after[kept], banned=longer))
