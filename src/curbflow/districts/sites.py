"""Where a new bay may go, and the bays that a user proposes."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing
from curbflow._types import FloatArray
from curbflow.config.districts import ProposedBay
from curbflow.districts.district import District
from curbflow.districts.existing_bays import BAY_SNAP_M
from curbflow.network.uses import VAN_M
from curbflow.streets.bay_files import ACTION, read_bay_list
from curbflow.streets.bay_loss import Bay
from curbflow.streets.curb_uses import curb_stretches
from curbflow.streets.curbs import Curbs, Spot
from curbflow.tables.reader import Reader

_ACTIONS = {"": False, "add": False, "remove": True}
_SLACK_M = 0.3  # Places are given to a decimetre or so.


@dataclass(frozen=True)
class ListedBay:
    """Its spot's `xy` is where the user put it."""

    bay: Bay
    distance_m: float
    """From the nearest street where a van may stop."""
    is_removed: bool = False

    @property
    def is_off_the_map(self) -> bool:
        return self.distance_m > BAY_SNAP_M


@dataclass(frozen=True)
class CurbRules:
    district: District

    @cached_property
    def stretches(self) -> pd.DataFrame:
        """As `curb_stretches` gives them, under the district's clearances."""
        streets = self.district.place.streets
        table = curb_stretches(streets, self.district.settings.clearances)
        link = table["link"].to_numpy()
        for is_barred, why in (
            (streets.car_lanes == 0, "the street is closed to cars"),
            (~self.district.conditions.priced, "it is outside the city's `area`"),
        ):
            table.loc[is_barred[link] & (table["no_bay_reason"] == ""), "no_bay_reason"] = why
        return table.assign(bay_allowed=table["no_bay_reason"] == "")

    @property
    def _curbs(self) -> Curbs:
        return self.district.place.all_curbs

    def allowed_spaces(self) -> list[Spot]:
        """Each stretch is cut into as many as it holds, so that neighbours join up."""
        free = self.stretches[self.stretches["bay_allowed"]]
        from_m, to_m = free["from_m"].to_numpy(), free["to_m"].to_numpy()
        counts = ((to_m - from_m) // VAN_M).astype(int)
        stretch = np.repeat(np.arange(len(free)), counts)
        number = np.arange(len(stretch)) - (np.cumsum(counts) - counts)[stretch]
        middle_m = (from_m + to_m)[stretch] / 2 + VAN_M * (number - (counts[stretch] - 1) / 2)
        return self._curbs.spaces(free["link"].to_numpy()[stretch], free["far"].to_numpy()[stretch], middle_m)

    def candidate_spaces(self, path: Path, reader: Reader) -> list[Spot]:
        """The user knows the curb better than the map does, so no rule is applied."""
        listed = self.listed("candidates", path, reader)
        on_the_map = [own.bay for own in listed if not own.is_off_the_map]
        if listed and not on_the_map:
            raise CurbflowError(f"{path}: no site lies within {BAY_SNAP_M} m of a street; are lon and lat swapped?")
        if len(on_the_map) < len(listed) or not listed:
            names = listing((own.bay.name for own in listed if own.is_off_the_map), 5)
            said = f"these sites are off the map, and are left out: {names}" if listed else "lists no site"
            self.district.remarks.warnings.append(f"{path.name}: {said}")
        rows = [
            (bay.spot.link, bay.spot.far, bay.spot.position_m - VAN_M * (number + 0.5))
            for bay in on_the_map
            for number in range(bay.vans)
        ]
        link, far, middle_m = np.array(rows, dtype=float).reshape(-1, 3).T
        link = link.astype(int)
        return self._curbs.spaces(link, far > 0, middle_m.clip(0, self._curbs.streets.length_m[link]))

    def listed(self, role: str, source: Path | list[ProposedBay], reader: Reader) -> list[ListedBay]:
        if not isinstance(source, Path):
            xy = self._curbs.snapper.to_plane(*np.array([(bay.lon, bay.lat) for bay in source]).reshape(-1, 2).T)
            bays = [Bay(Spot(0, 0, 0, 0), bay.vans, f"{bay.lon}, {bay.lat}") for bay in source]
            return self._at_their_curbs(bays, xy)
        district = self.district
        read = read_bay_list(role, source, reader, self._curbs, district.remarks, district.settings.crs)
        actions = [text.lower() for text in read.table.texts(ACTION)]
        read.table.refuse(
            (row, f'{ACTION} is "{text}"; write add or remove')
            for row, text in enumerate(actions)
            if text not in _ACTIONS
        )
        placed = self._at_their_curbs(read.bays, read.xy)
        return [replace(own, is_removed=_ACTIONS[action]) for own, action in zip(placed, actions, strict=True)]

    def _at_their_curbs(self, bays: list[Bay], xy: FloatArray) -> list[ListedBay]:
        """Also at those of streets where no van may stop, so that the reason is that street's."""
        if not bays:
            return []
        curbs = self._curbs
        streets = curbs.streets
        snapped = curbs.snapper.nearest(streets.allowed | (streets.car_lanes > 0), *curbs.snapper.to_degrees(xy).T)
        middle_m = snapped.along * streets.length_m[snapped.index]
        far = curbs.is_across(xy, snapped.index, middle_m)
        listed = []
        for number, bay in enumerate(bays):
            front_m = round(float(middle_m[number]) + bay.vans * VAN_M / 2, 1)
            x, y = xy[number].tolist()
            spot = Spot(int(snapped.index[number]), front_m, x, y, far=bool(far[number]))
            listed.append(ListedBay(replace(bay, spot=spot), float(snapped.distance_m[number])))
        return listed

    def objection(self, bay: Bay) -> str:
        """Why no bay is allowed there. Empty if one is."""
        spot = bay.spot
        stretches = self.stretches
        own = stretches[(stretches["link"] == spot.link) & (stretches["far"] == spot.far)]
        along = own[
            (own["to_m"] > spot.position_m - bay.vans * VAN_M + _SLACK_M) & (own["from_m"] < spot.position_m - _SLACK_M)
        ]
        return ", and ".join(dict.fromkeys(filter(None, along["no_bay_reason"])))
