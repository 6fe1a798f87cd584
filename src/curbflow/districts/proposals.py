"""A user's own change to a district, as a measure."""

from dataclasses import dataclass, replace

import numpy as np

from curbflow._errors import located
from curbflow.config.districts import Proposal as Settings
from curbflow.districts.district import District, open_district
from curbflow.districts.sites import CurbRules, ListedBay
from curbflow.network.uses import VAN_M
from curbflow.streets.bay_loss import Bay
from curbflow.streets.curbs import coordinates
from curbflow.tables.reader import Reader

_REMOVED_WITHIN_M = 15  # of the end of an existing bay
_FAR_OFF_M = 100_000
_NEED_NO_READING = {"blocked_share", "lane_share"}


@dataclass(frozen=True)
class Change:
    bay: Bay
    is_removed: bool
    counts: bool
    problem: str


@dataclass(frozen=True)
class Proposal:
    settings: Settings
    district: District
    """With its other settings."""
    kept: list[Bay]
    """Of the existing ones."""
    changes: list[Change]

    @property
    def added(self) -> list[Bay]:
        return [change.bay for change in self.changes if change.counts and not change.is_removed]


def open_proposal(name: str, settings: Settings, rules: CurbRules, reader: Reader) -> Proposal:
    today = rules.district
    with located("add"):
        listed = rules.listed("add", settings.add, reader)
    with located("remove"):
        listed += [replace(own, is_removed=True) for own in rules.listed("remove", settings.remove, reader)]
    kept = list(today.existing)
    changes = [_removed(own.bay, kept) for own in listed if own.is_removed]
    changes += [_added(own, rules) for own in listed if not own.is_removed]
    for change in changes:
        if change.problem:
            street = today.place.streets.names[change.bay.spot.link] if change.counts else ""
            today.remarks.warnings.append(
                f"proposal {name}: the bay “{change.bay.name}”{f' on {street}' if street else ''} {change.problem}; "
                f"it {'counts all the same' if change.counts else 'is left out'}"
            )
    return Proposal(settings, _with_other_settings(name, today, settings, reader), kept, changes)


def _added(listed: ListedBay, rules: CurbRules) -> Change:
    """One that breaks a rule still counts, since the city may change the curb, or know it better than the map."""
    if listed.is_off_the_map:
        problem = f"is {listed.distance_m:,.0f} m from the map's nearest street"
        if listed.distance_m > _FAR_OFF_M:
            problem = "is far off the map, as if its lon and lat were swapped"
        return Change(listed.bay, is_removed=False, counts=False, problem=problem)
    objection = rules.objection(listed.bay)
    return Change(
        listed.bay, is_removed=False, counts=True, problem=objection and f"lies where none is allowed: {objection}"
    )


def _removed(named: Bay, kept: list[Bay]) -> Change:
    """Takes the nearest out of `kept`."""
    apart_m = np.hypot(*(coordinates([bay.spot for bay in kept]) - named.spot.xy).T)
    nearest = int(apart_m.argmin()) if kept else None
    if nearest is None or apart_m[nearest] > _REMOVED_WITHIN_M + kept[nearest].vans * VAN_M / 2:
        problem = f"cannot be removed, since no bay is known within {_REMOVED_WITHIN_M} m"
        return Change(named, is_removed=True, counts=False, problem=problem)
    return Change(kept.pop(nearest), is_removed=True, counts=True, problem="")


def _with_other_settings(name: str, today: District, proposal: Settings, reader: Reader) -> District:
    settings = today.settings.model_copy(update=proposal.other_settings)
    if proposal.other_settings.keys() <= _NEED_NO_READING:
        return replace(today, settings=settings)
    district = open_district(settings, today.place, today.conditions, reader)
    warnings = today.remarks.warnings
    warnings.extend([f"proposal {name}: {line}" for line in district.remarks.warnings if line not in warnings])
    return district
