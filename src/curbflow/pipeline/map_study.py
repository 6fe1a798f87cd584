"""The config of a study for which a user has a map, and perhaps the city's published files."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from curbflow._errors import CurbflowError, located
from curbflow._text import require_file
from curbflow.config.districts import LANE_SHARE, MOST_NEW_BAYS
from curbflow.config.load import validate
from curbflow.config.root import Config

_HEADER = """# Edit this, and use `curbflow run` here. docs/config.md lists every key. For instance, under the district:
#     costs: {bay_year: 1500, enforcement_year: 2000}
#     proposals: {mine: proposal.csv}
"""


@dataclass(frozen=True)
class MapStudy:
    """As the flags of `curbflow district` have it."""

    osm: Path
    counts: Path | None = None
    businesses: Path | None = None
    existing_bays: Path | None = None
    bays: int | None = None
    simulate: bool = False
    cars_veh_h: float | None = None
    currency: str = ""

    def config_text(self, folder: Path) -> str:
        """Of a config.yaml in that folder."""
        self._require_usable()

        def given(**keys: Any) -> dict[str, Any]:
            stated = {key: value for key, value in keys.items() if value is not None}
            paths = {key: value for key, value in stated.items() if isinstance(value, Path)}
            return stated | {key: os.path.relpath(path.resolve(), folder.resolve()) for key, path in paths.items()}

        label = self.osm.name.partition(".")[0]
        city = given(network=given(osm=self.osm), counts=self.counts, cars_veh_h=self.cars_veh_h)
        if self.simulate or self.cars_veh_h is not None:
            city |= {"hours": 0.5, "passing": True, "day": True} | ({} if self.cars_veh_h else {"simulate": True})
        else:
            city |= {"simulate": False}
        businesses = self.businesses or given(osm=self.osm)
        district = given(city="city", businesses=businesses, existing_bays=self.existing_bays, bays=self.bays)
        if self.simulate:
            district["lane_share"] = LANE_SHARE
        config = {
            "currency": self.currency,
            "cities": {"city": city | {"label": f"Curbs in {label}"}},
            "districts": {"district": district | {"label": f"Deliveries in {label}"}},
        }
        validate(Config, config, folder)
        return _HEADER + yaml.safe_dump(config, sort_keys=False, allow_unicode=True)

    def _require_usable(self) -> None:
        """Before anything is written."""
        from curbflow.network.osm.businesses import read_osm_businesses

        if self.counts and self.cars_veh_h is not None:
            raise CurbflowError("give --counts or --cars-veh-h, not both")
        if self.bays is not None and not 0 <= self.bays <= MOST_NEW_BAYS:
            raise CurbflowError(f"--bays: {self.bays} is not between 0 and {MOST_NEW_BAYS}")
        for path in filter(None, (self.osm, self.counts, self.businesses, self.existing_bays)):
            require_file(path, max_bytes=sys.maxsize)
        if not self.businesses:
            with located(str(self.osm)):
                read_osm_businesses(self.osm)
