"""The example networks: TNTP files with their units, and those that come with AequilibraE and SUMO."""

# AequilibraE is imported where it is used: it is slow to load, and only its copy of Sioux Falls needs it.

import sqlite3
import struct
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from curbflow import _sumo
from curbflow._errors import CurbflowError
from curbflow.config.networks import NetworkSource
from curbflow.network import datasets
from curbflow.network.access import may_stop
from curbflow.network.geography import WGS84
from curbflow.network.model import Draft
from curbflow.network.shapes import as_text
from curbflow.network.sumo.file import read_net
from curbflow.network.sumo.net import draft_of
from curbflow.network.tntp.read import read_tntp

# What the TNTP files leave unsaid. Sioux Falls counts time in hundredths of an hour.
_UNITS: dict[str, dict[str, Any]] = {
    "sioux_falls": {"time_unit": 0.6, "crs": WGS84},
    "anaheim": {"time_unit": "min", "length_unit": "ft", "crs": WGS84},
    "chicago_sketch": {"time_unit": "min", "length_unit": "mi", "crs": "EPSG:26771"},
    "chicago_regional": {"time_unit": "min", "length_unit": "mi", "crs": "EPSG:26771"},
}
# A SpatiaLite geometry has a header, and one closing byte. A line's header also holds its count of points.
_POINT_HEADER_BYTES = 43
_LINE_HEADER_BYTES = 47
# AequilibraE's `direction` of a link.
_BOTH_WAYS = 0
_A_TO_B = 1
_B_TO_A = -1


class _Project(NamedTuple):
    folder: Path
    links: pd.DataFrame
    nodes: pd.DataFrame


def berlin_net() -> Path:
    return _sumo.home() / "tools" / "game" / "DRT" / "osm.net.xml"


def read_example(name: str, source: NetworkSource) -> Draft:
    if name == "berlin":
        return draft_of(read_net(berlin_net()))
    if name == "coquimbo":
        return _coquimbo()
    folder = datasets.local_folder(name)
    if folder:
        draft = read_tntp(folder, source.model_copy(update=_UNITS[name]))
        draft.crs = _UNITS[name]["crs"]
        return draft
    if name == "sioux_falls":
        return _sioux_falls(source.minutes_per_length or _UNITS[name]["time_unit"])
    raise CurbflowError(datasets.how_to_supply(name))


@contextmanager
def _project(name: str) -> Iterator[_Project]:
    """An unpacked AequilibraE project, with its links and nodes."""
    spec = find_spec("aequilibrae")
    assert spec and spec.origin
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        with zipfile.ZipFile(Path(spec.origin).parent / "reference_files" / f"{name}.zip") as archive:
            archive.extractall(scratch)
        with closing(sqlite3.connect(Path(scratch, "project_database.sqlite"))) as database:
            links = pd.read_sql("select * from links order by link_id", database)
            nodes = pd.read_sql("select node_id, is_centroid, geometry from nodes order by node_id", database)
        x, y = np.array([struct.unpack_from("<dd", blob, _POINT_HEADER_BYTES) for blob in nodes["geometry"]]).T
        links[["link", "from", "to"]] = links[["link_id", "a_node", "b_node"]].astype(str)
        places = {"node": nodes["node_id"].astype(str), "x": x, "y": y, "zone": nodes["is_centroid"] == 1}
        yield _Project(Path(scratch), links, pd.DataFrame(places))


def _sioux_falls(minutes_per_unit: float) -> Draft:
    """The same links and trips as the TNTP files, whose lengths equal their times; but no car flows."""
    from aequilibrae.matrix import AequilibraeMatrix

    with _project("sioux_falls") as project:
        matrix = AequilibraeMatrix()
        matrix.load(project.folder / "matrices" / "demand.omx")
        matrix.computational_view(["matrix"])
        zones = [str(zone) for zone in matrix.index]
        table = pd.DataFrame(np.array(matrix.matrix_view).reshape(len(zones), -1), zones, zones)
        matrix.close()
    links = project.links[["link", "from", "to"]].assign(
        free_flow_min=project.links["free_flow_time"] * minutes_per_unit, capacity=project.links["capacity_ab"]
    )
    trips = table.stack().rename_axis(["origin", "destination"]).reset_index(name="trips")
    notes = ["Sioux Falls comes from AequilibraE's copy, since its TNTP files are not at hand"]
    return Draft(links, project.nodes.assign(zone=False), WGS84, trips, notes)


def _coquimbo() -> Draft:
    with _project("coquimbo") as project:
        for_cars = project.links["modes"].str.contains("c")
        links = project.links[for_cars]
    lines = [np.frombuffer(blob[_LINE_HEADER_BYTES:-1], "<f8").reshape(-1, 2) for blob in links["geometry"]]
    links["shape"] = as_text([shapely.LineString(line) for line in lines])
    links["stopping"] = [may_stop(kind, speed_kmh=0) for kind in links["link_type"]]
    forward = _one_direction(links, _A_TO_B, "ab")
    backward = _one_direction(links, _B_TO_A, "ba").rename(columns={"from": "to", "to": "from"})
    both = pd.concat([forward, backward], ignore_index=True)
    both = both.astype({"speed_kmh": float, "lanes": float, "capacity": float})
    # A single lane that both directions share is stored as half a lane each.
    both["lanes"] = np.floor(both["lanes"]).clip(lower=1)
    return Draft(both, project.nodes, WGS84)


def _one_direction(links: pd.DataFrame, direction: int, suffix: str) -> pd.DataFrame:
    """The links that are open in a direction, with the columns whose names end in its suffix."""
    names = {
        "distance": "length_m",
        f"speed_{suffix}": "speed_kmh",
        f"lanes_{suffix}": "lanes",
        f"capacity_{suffix}": "capacity",
    }
    is_open = links["direction"].isin([_BOTH_WAYS, direction])
    return links.loc[is_open, ["link", "from", "to", "shape", "stopping", *names]].rename(columns=names)
