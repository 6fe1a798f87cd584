"""The bays that exist, as a tour's vans use them."""

from pathlib import Path

import numpy as np

from curbflow._remarks import Remarks
from curbflow.network.uses import VAN_M
from curbflow.streets.bay_files import read_bay_list
from curbflow.streets.curbs import AWAY_M, Curbs, Spot
from curbflow.tables.reader import Reader


def read_bays(path: Path, reader: Reader, curbs: Curbs, hours: int, remarks: Remarks) -> list[Spot]:
    """A spot for each van that they hold, if they are open at any of the vans' hours."""
    listed = read_bay_list("bays", path, reader, curbs, remarks)
    listed.table.refuse(
        (i, f"the nearest usable street is {listed.distance_m[i]:,.0f} m away; are lon and lat swapped?")
        for i in np.flatnonzero(listed.distance_m > AWAY_M).tolist()
    )
    bays = [bay for bay in listed.bays if bay.hours & hours]
    if len(bays) < len(listed.bays):
        remarks.notes.append(f"{path.name}: {len(listed.bays) - len(bays):,} bays are closed all through the shift")
    part_time = sum(bay.hours & hours != hours for bay in bays)
    if part_time:
        remarks.warnings.append(
            f"{path.name}: {part_time:,} bays are closed for part of the shift, but count for all of it"
        )
    return _one_behind_another([bay.spot for bay in bays for _ in range(bay.vans)], curbs)


def _one_behind_another(spots: list[Spot], curbs: Curbs) -> list[Spot]:
    """Bays in a row may be listed at one point. The last keeps it."""
    spread = []
    for number, spot in enumerate(spots):
        ahead = spots[number + 1 :].count(spot)
        if ahead:
            spread += curbs.at(np.array([spot.link]), np.array([spot.position_m - ahead * VAN_M]))
        else:
            spread.append(spot)
    return spread
