"""The bays that exist, as a tour's vans use them."""

from pathlib import Path

import numpy as np

from curbflow.network.uses import VAN_M
from curbflow.streets.bay_files import read_bay_list
from curbflow.streets.curbs import AWAY_M, Curbs, Spot
from curbflow.tables.reader import Reader


def read_bays(path: Path, reader: Reader, curbs: Curbs) -> list[Spot]:
    """A spot for each van that they hold."""
    listed = read_bay_list("bays", path, reader, curbs)
    listed.table.refuse(
        (i, f"the nearest usable street is {listed.distance_m[i]:,.0f} m away; are lon and lat swapped?")
        for i in np.flatnonzero(listed.distance_m > AWAY_M).tolist()
    )
    return _one_behind_another([bay.spot for bay in listed.bays for _ in range(bay.vans)], curbs)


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
