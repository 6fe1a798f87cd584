"""The loading bays that a district has: those of the user's list, and those that the map shows."""

from pathlib import Path

import numpy as np

from curbflow._remarks import Remarks
from curbflow.config.districts import District as Settings
from curbflow.network.uses import VAN_M
from curbflow.streets.bay_files import read_bay_list
from curbflow.streets.bay_loss import Bay
from curbflow.streets.curbs import Curbs, coordinates
from curbflow.tables.reader import Reader

BAY_SNAP_M = 30
"""A bay that is farther from every usable street lies on one that the network lacks."""
_PLACED_WITHIN_M = 10  # Two sources may place one bay so far apart, also on either side of a narrow street.


def existing_bays(settings: Settings, reader: Reader, curbs: Curbs, remarks: Remarks) -> list[Bay]:
    bays = _listed(settings.existing_bays, settings.crs, reader, curbs, remarks) if settings.existing_bays else []
    listed = len(bays)
    mapped = _mapped(curbs)
    for bay in mapped:
        if not _is_among(bay, bays[:listed], _PLACED_WITHIN_M) and not _is_on_top_of(bay, bays[listed:]):
            bays.append(bay)
    if mapped:
        said = f"the map shows {len(mapped):,} loading bays"
        doubles = len(mapped) - (len(bays) - listed)
        remarks.notes.append(f"{said}, of which {doubles:,} are known already and count once" if doubles else said)
    return bays


def _listed(path: Path, crs: str | None, reader: Reader, curbs: Curbs, remarks: Remarks) -> list[Bay]:
    """A city's list covers more than the district, so the others are no fault."""
    listed = read_bay_list("existing_bays", path, reader, curbs, remarks, crs)
    bays = [bay for bay, metres in zip(listed.bays, listed.distance_m, strict=True) if metres <= BAY_SNAP_M]
    if not listed.bays:
        remarks.warnings.append(f"{path.name}: lists no bay that is in use")
        return []
    said = f"{path.name}: the city's streets hold {len(bays):,} of its {len(listed.bays):,} bays"
    if not bays:
        said += f"; the nearest is {listed.distance_m.min() / 1000:,.1f} km away"
    remarks.add(said, is_warning=not bays)
    return bays


def _mapped(curbs: Curbs) -> list[Bay]:
    mapped = [bay for bay in curbs.streets.sides.bays if bay.hours]
    if not mapped:
        return []
    spots = curbs.at(np.array([bay.link for bay in mapped]), np.array([bay.position_m for bay in mapped]))
    return [Bay(spot, bay.vans, "on the map", bay.hours) for spot, bay in zip(spots, mapped, strict=True)]


def _is_among(bay: Bay, others: list[Bay], slack_m: float) -> bool:
    """Whether it would overlap any of them, if each lies around its spot."""
    apart_m = np.hypot(*(coordinates([other.spot for other in others]) - bay.spot.xy).T)
    return bool((apart_m < slack_m + VAN_M * (bay.vans + np.array([other.vans for other in others]) - 2) / 2).any())


def _is_on_top_of(bay: Bay, mapped: list[Bay]) -> bool:
    """A map may show one bay both as a tag of its street and as an outline. Single spaces lie side by side."""
    return _is_among(bay, [other for other in mapped if other.spot.link == bay.spot.link], slack_m=VAN_M / 2)
