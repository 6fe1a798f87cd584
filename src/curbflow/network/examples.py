"""The example networks: TNTP files with their units, and those that come with AequilibraE and SUMO."""

import sqlite3
import struct
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from curbflow import _sumo
from curbflow._errors import CurbflowError
from curbflow.config.cases import NetworkSource
from curbflow.network import datasets
from curbflow.network.access import may_stop
from curbflow.network.geography import WGS84
from curbflow.network.model import Draft
from curbflow.network.shapes import as_text
from curbflow.network.sumo_file import read_net
from curbflow.network.sumo_net import draft_of
from curbflow.network.tntp import read_tntp

# What the TNTP files leave unsaid. Sioux Falls counts time in hundredths of an hour.
_UNITS: dict[str, dict[str, Any]] = {
    "sioux_falls": {"time_unit": 0.6, "crs": WGS84},
    "anaheim": {"time_unit": "min", "length_unit": "ft", "crs": WGS84},
    "chicago_sketch": {"time_unit": "min", "length_unit": "mi", "crs": "EPSG:26771"},
    "chicago_regional": {"time_unit": "min", "length_unit": "mi", "crs": "EPSG:26771"},
}


def berlin_net() -> Path:
    return _sumo.home() / "tools" / "game" / "DRT" / "osm.net.xml"


def read_example(name: str, source: NetworkSource) -> Draft:
    if name == "berlin":
        return draft_of(read_net(berlin_net()))
    if name == "coquimbo":
        return _coquimbo()
    if folder := datasets.local_folder(name):
        draft = read_tntp(folder, source.model_copy(update=_UNITS[name]))
        draft.crs = _UNITS[name]["crs"]
        return draft
    if name == "sioux_falls":
        return _sioux_falls(source.minutes_per_length or _UNITS[name]["time_unit"])
    raise CurbflowError(datasets.how_to_supply(name))


@contextmanager
def _project(name: str) -> Iterator[tuple[Path, pd.DataFrame, pd.DataFrame]]:
    """An unpacked AequilibraE project, with its links and nodes."""
    spec = find_spec("aequilibrae")
    assert spec and spec.origin
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        with zipfile.ZipFile(Path(spec.origin).parent / "reference_files" / f"{name}.zip") as archive:
            archive.extractall(scratch)
        with closing(sqlite3.connect(Path(scratch, "project_database.sqlite"))) as database:
            links = pd.read_sql("select * from links order by link_id", database)
            nodes = pd.read_sql("select node_id, is_centroid, geometry from nodes order by node_id", database)
        # A SpatiaLite point has its two coordinates after a header of 43 bytes.
        x, y = np.array([struct.unpack_from("<dd", blob, 43) for blob in nodes["geometry"]]).T
        links[["link", "from", "to"]] = links[["link_id", "a_node", "b_node"]].astype(str)
        places = {"node": nodes["node_id"].astype(str), "x": x, "y": y, "zone": nodes["is_centroid"] == 1}
        yield Path(scratch), links, pd.DataFrame(places)


def _sioux_falls(minutes_per_unit: float) -> Draft:
    """The same links and trips as the TNTP files, whose lengths equal their times; but no car flows."""
    from aequilibrae.matrix import AequilibraeMatrix

    with _project("sioux_falls") as (folder, links, nodes):
        matrix = AequilibraeMatrix()
        matrix.load(folder / "matrices" / "demand.omx")
        matrix.computational_view(["matrix"])
        zones = [str(zone) for zone in matrix.index]
        table = pd.DataFrame(np.array(matrix.matrix_view).reshape(len(zones), -1), zones, zones)
        matrix.close()
    links = links[["link", "from", "to"]].assign(
        free_flow_min=links["free_flow_time"] * minutes_per_unit, capacity=links["capacity_ab"]
    )
    trips = table.stack().rename_axis(["origin", "destination"]).reset_index(name="trips")
    notes = ["Sioux Falls comes from AequilibraE's copy, since its TNTP files are not at hand"]
    return Draft(links, nodes.assign(zone=False), WGS84, trips, notes)


def _coquimbo() -> Draft:
    with _project("coquimbo") as (_, links, nodes):
        links = links[links["modes"].str.contains("c")]
    # A SpatiaLite line has its count of points where a point has its coordinates.
    lines = [np.frombuffer(blob[47:-1], "<f8").reshape(-1, 2) for blob in links["geometry"]]
    links["shape"] = as_text([shapely.LineString(line) for line in lines])
    links["stopping"] = [may_stop(kind, 0) for kind in links["link_type"]]
    ways = []
    for side, direction, ends in (("ab", 1, ("from", "to")), ("ba", -1, ("to", "from"))):
        part = links[links["direction"].isin([0, direction])]
        columns = {"link": "link", ends[0]: "from", ends[1]: "to", "distance": "length_m"}
        columns |= {"shape": "shape", "stopping": "stopping"}
        columns |= {f"speed_{side}": "speed_kmh", f"lanes_{side}": "lanes", f"capacity_{side}": "capacity"}
        ways.append(part[list(columns)].rename(columns=columns))
    numeric = dict.fromkeys(("speed_kmh", "lanes", "capacity"), float)
    both = pd.concat(ways, ignore_index=True).astype(numeric)
    # A single lane that both directions share is stored as half a lane each.
    return Draft(both.assign(lanes=np.floor(both["lanes"]).clip(lower=1)), nodes, WGS84)
