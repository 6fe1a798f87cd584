"""A folder of TNTP files as a network."""

import re
from pathlib import Path

import pandas as pd

from curbflow._errors import CurbflowError, listing
from curbflow.config.base import node_id
from curbflow.config.networks import NetworkSource
from curbflow.network.flows import add_flows
from curbflow.network.geography import read_geojson
from curbflow.network.model import Draft
from curbflow.network.plain import capacities, lane_counts, link_ids, node_places
from curbflow.network.tntp.files import find_files
from curbflow.network.tntp.text import TntpText, read_rows, read_tntp_trips
from curbflow.network.units import METRES, MINUTES
from curbflow.tables.cells import Table
from curbflow.tables.reader import from_rows

# These columns go by position, since files name them in many ways.
_NET_COLUMNS = ["from", "to", "capacity", "length", "free_flow_time", "b", "power"]
_NODE_COLUMNS = ["node", "x", "y"]
_FLOW_COLUMNS = ["from", "to", "flow"]
_LANES_COLUMN = re.compile(r"((num(ber)?|no|n)[ _.]*(of[ _])?)?lanes?")


def read_tntp(place: Path, source: NetworkSource) -> Draft:
    files = find_files(place)
    text = read_rows(files.net, least_cells=len(_NET_COLUMNS), id_cells=2)
    links = _links(_link_table(text), source)
    nodes = _nodes(links, text)
    draft = Draft(links, nodes)
    if files.skipped:
        draft.warnings.append(f"not read: {listing(files.skipped)}; if needed, name it NAME_trips, _flow or _node.tntp")
    if files.nodes:
        _add_places(files.nodes, draft)
    if files.flows:
        add_flows(_flow_table(files.flows), draft)
    if files.trips:
        draft.trips = read_tntp_trips(files.trips, set(nodes["node"]))
    return draft


def _link_table(text: TntpText) -> Table:
    _require_column_order(text)
    further = ["lanes" if _LANES_COLUMN.fullmatch(name) else "" for name in text.header[len(_NET_COLUMNS) :]]
    table = text.table(_NET_COLUMNS + further)
    stated = node_id(text.metadata.get("NUMBER OF LINKS", ""))
    if stated.isdigit() and int(stated) != len(table.rows):
        table.refuse([(-1, f"the file ends after {len(table.rows)} links, but its header says {stated}")])
    return table


def _require_column_order(text: TntpText) -> None:
    """Refuse a header that names capacity, length and time, but in another order."""
    positions = []
    for pattern in ("cap", "len", "time|fft"):
        matching = [position for position, name in enumerate(text.header) if re.search(pattern, name)]
        if not matching:
            return
        positions.append(matching[0])
    if positions != sorted(positions):
        raise CurbflowError(f"{text.path}: row {text.header_row}: the columns must go from, to, capacity, length, time")


def _links(table: Table, source: NetworkSource) -> pd.DataFrame:
    links = link_ids(table)
    links["capacity"] = capacities(table)
    links["bpr_b"] = table.numbers("b")
    links["bpr_power"] = table.numbers("power")
    if "lanes" in table:
        lanes = pd.Series(lane_counts(table, blank=True, least=0))
        links["lanes"] = lanes.where(lanes > 0)
    if source.minutes_per_length:
        links["free_flow_min"] = table.numbers("length") * source.minutes_per_length
    else:
        links["free_flow_min"] = table.numbers("free_flow_time") * _minutes_per_unit(source.time_unit)
    if source.length_unit:
        links["length_m"] = table.numbers("length") * METRES[source.length_unit]
    return links


def _minutes_per_unit(time_unit: str | float | None) -> float:
    if isinstance(time_unit, str):
        return MINUTES[time_unit]
    return time_unit or 1


def _nodes(links: pd.DataFrame, text: TntpText) -> pd.DataFrame:
    """The links' ends. Those below the first through node are zones."""
    ids = pd.unique(pd.concat([links["from"], links["to"]]))
    nodes = pd.DataFrame({"node": sorted(ids, key=float)})
    first_through = node_id(text.metadata.get("FIRST THRU NODE") or "1")
    if not re.fullmatch(r"-?\d+", first_through):
        raise CurbflowError(f'{text.path}: <FIRST THRU NODE> is "{first_through}", not a node number')
    nodes["zone"] = nodes["node"].astype(float) < int(first_through)
    return nodes


def _add_places(path: Path, draft: Draft) -> None:
    assert draft.nodes is not None
    if path.suffix.lower() == ".geojson":
        table, draft.crs = _point_table(path)
    else:
        table = read_rows(path, least_cells=len(_NODE_COLUMNS), id_cells=1).table(_NODE_COLUMNS)
    draft.nodes = draft.nodes.merge(node_places(table, "x", "y"), how="left")
    unplaced = draft.nodes["node"][draft.nodes["x"].isna()]
    if len(unplaced):
        draft.warnings.append(f"{path.name}: has no coordinates for the nodes {listing(unplaced)}; is it cut off?")


def _point_table(path: Path) -> tuple[Table, str]:
    """The nodes of a GeoJSON file, and their coordinate system."""
    features, crs = read_geojson(path)
    rows = []
    try:
        for feature in features:
            node = node_id(feature["properties"]["id"])
            x_and_y = [str(float(value)) for value in feature["geometry"]["coordinates"][:2]]
            rows.append([str(node), *x_and_y])
    except (KeyError, TypeError, ValueError):
        raise CurbflowError(f"{path}: each feature must be a point with an `id` property") from None
    return from_rows(path, _NODE_COLUMNS, enumerate(rows, 1)), crs


def _flow_table(path: Path) -> Table:
    text = read_rows(path, least_cells=len(_FLOW_COLUMNS), id_cells=2)
    if re.search(r"\bcost\b.*\b(volume|flow)\b", " ".join(text.header)):
        raise CurbflowError(f"{path}: row {text.header_row}: the volume must be the third column, before the cost")
    return text.table(_FLOW_COLUMNS)
