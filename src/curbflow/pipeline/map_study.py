"""The config of a study for which a user has nothing but a map."""

import os
from pathlib import Path

import yaml

from curbflow._errors import located
from curbflow._text import require_file
from curbflow.config.load import validate
from curbflow.config.networks import NetworkSource
from curbflow.config.root import Config
from curbflow.network.load import load
from curbflow.network.osm.businesses import read_osm_businesses

_TRIPS_A_LANE_KM = 30  # an hour. Berlin's example flows at that; a dense centre may need fewer.
_FEWEST_TRIPS = 100
_HEADER = "# The traffic is made up. With counts, replace `cars_veh_h` by `counts: counts.csv`.\n"


def config_for_map(osm: Path, folder: Path, cars_veh_h: float | None, currency: str) -> str:
    """As the text of a config.yaml in that folder."""
    require_file(osm)
    with located(str(osm)):
        read_osm_businesses(osm)  # A map with no shops is refused before anything is written.
    if cars_veh_h is None:
        links = load(validate(NetworkSource, {"osm": osm})).links
        lane_km = (links["length_m"] * links["lanes"]).sum() / 1000
        cars_veh_h = max(round(_TRIPS_A_LANE_KM * float(lane_km), -2), _FEWEST_TRIPS)
    path = os.path.relpath(osm.resolve(), folder.resolve())
    label = osm.name.partition(".")[0]
    city = {"network": {"osm": path}, "cars_veh_h": cars_veh_h, "hours": 0.5, "passing": True, "day": True}
    config = {
        "currency": currency,
        "cities": {"city": city | {"label": f"Curbs in {label}"}},
        "districts": {"district": {"city": "city", "businesses": {"osm": path}, "label": f"Deliveries in {label}"}},
    }
    validate(Config, config, folder)
    return _HEADER + yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
