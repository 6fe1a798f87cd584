"""The TNTP format of github.com/bstabler/TransportationNetworks."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing
from curbflow._text import read_text
from curbflow.config.base import node_id
from curbflow.config.cases import NetworkSource
from curbflow.network.geography import read_geojson
from curbflow.network.model import METRES, Draft
from curbflow.network.plain import add_flows, capacities, link_ids, node_places
from curbflow.network.tables import Table, from_rows

_MINUTES = {"s": 1 / 60, "min": 1.0, "h": 60.0}
_NET_COLUMNS = ("from", "to", "capacity", "length", "free_flow_time", "b", "power")


def read_tntp(folder: Path, source: NetworkSource) -> Draft:
    net = folder if folder.is_file() else _find(folder, "", "net.tntp")
    if net is None:
        raise CurbflowError(f"{folder}: no file ending in _net.tntp")
    folder = net.parent
    # Where networks share a folder, each takes only the files that bear its name.
    shared = sum(path.name.lower().endswith("net.tntp") for path in folder.iterdir()) > 1
    name = net.name.lower().removesuffix("net.tntp") if shared else ""
    metadata, table = _read(net, _NET_COLUMNS)
    if (stated := metadata.get("NUMBER OF LINKS", "")).isdigit() and int(stated) != len(table.rows):
        table.refuse([(-1, f"the file ends after {len(table.rows)} links, but its header says {stated}")])
    links = link_ids(table).assign(
        capacity=capacities(table), bpr_b=table.numbers("b"), bpr_power=table.numbers("power")
    )
    if source.minutes_per_length:
        links["free_flow_min"] = table.numbers("length") * source.minutes_per_length
    else:
        unit = _MINUTES[source.time_unit] if isinstance(source.time_unit, str) else source.time_unit
        links["free_flow_min"] = table.numbers("free_flow_time") * (unit or 1)
    if source.length_unit:
        links["length_m"] = table.numbers("length") * METRES[source.length_unit]

    ids = pd.unique(pd.concat([links["from"], links["to"]]))
    nodes = pd.DataFrame({"node": sorted(ids, key=float)})
    if not re.fullmatch(r"-?\d+", first_through := node_id(metadata.get("FIRST THRU NODE") or "1")):
        raise CurbflowError(f'{net}: <FIRST THRU NODE> is "{first_through}", not a node number')
    nodes["zone"] = nodes["node"].astype(float) < int(first_through)
    draft = Draft(links, nodes)
    if path := _find(folder, name, "node.tntp"):
        draft.nodes = nodes.merge(node_places(_read(path, ("node", "x", "y"))[1], "x", "y"), how="left")
    elif path := _find(folder, name, "nodes.geojson"):
        places, draft.crs = _read_points(path)
        draft.nodes = nodes.merge(places, how="left")
    if path := _find(folder, name, "flow.tntp"):
        add_flows(_read(path, ("from", "to", "flow"))[1], links)
    if path := _find(folder, name, "trips.tntp"):
        draft.trips = _read_trips(path, set(ids))
    return draft


def _find(folder: Path, name: str, ending: str) -> Path | None:
    form = re.compile((re.escape(name) or ".*") + re.escape(ending))
    found = sorted(path for path in folder.iterdir() if form.fullmatch(path.name.lower()))
    if len(found) > 1:
        raise CurbflowError(f"{folder}: keep only one of {listing(path.name for path in found)}")
    return found[0] if found else None


def _read(path: Path, columns: tuple[str, ...]) -> tuple[dict[str, str], Table]:
    """Metadata, and the rows. Columns go by position: files name them in many ways."""
    metadata: dict[str, str] = {}
    rows: list[tuple[int, list[str]]] = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        cells, place = line.replace(";", " ").split(), f"{path}: row {number}"
        if tag := re.match(r"\s*<([^>]*)>(.*)", line):
            metadata[tag[1].upper()] = tag[2].split("~")[0].strip(" \t;")
        elif cells and cells[0].lower() == "origin":
            raise CurbflowError(f"{place}: this is a trips file; the network is the file ending in _net.tntp")
        elif "flow" in columns and not rows and re.search(r"\bcost\b.*\b(volume|flow)\b", line, re.IGNORECASE):
            raise CurbflowError(f"{place}: the volume must be the third column, before the cost")
        elif not cells or cells[0].startswith("~") or not (rows or cells[0][0].isdigit()):
            continue
        elif len(cells) < len(columns) or (rows and len(cells) != len(rows[0][1])):
            wanted = len(rows[0][1]) if rows else len(columns)
            raise CurbflowError(f"{place}: {len(cells)} values where {wanted} are expected; is one left blank?")
        elif not all(re.fullmatch(r"\d+(\.0*)?", cell) for cell in cells[: 2 if "to" in columns else 1]):
            raise CurbflowError(f"{place}: node ids must be whole numbers")
        else:
            rows.append((number, cells))
    return metadata, from_rows(path, columns, ((number, cells[: len(columns)]) for number, cells in rows))


def _read_points(path: Path) -> tuple[pd.DataFrame, str]:
    features, crs = read_geojson(path)
    try:
        rows = [(node_id(f["properties"]["id"]), *map(float, f["geometry"]["coordinates"][:2])) for f in features]
    except (KeyError, TypeError, ValueError):
        raise CurbflowError(f"{path}: each feature must be a point with an `id` property") from None
    table = from_rows(path, ("node", "x", "y"), enumerate(([str(v) for v in row] for row in rows), 1))
    return node_places(table, "x", "y"), crs


def _read_trips(path: Path, known: set[str]) -> pd.DataFrame:
    rows, origin, content = [], None, read_text(path)
    for number, line in enumerate(content.splitlines(), 1):
        if line.lstrip().startswith(("<", "~")):
            continue
        try:
            if start := re.match(r"\s*origin\s+(\d+)", line, re.IGNORECASE):
                origin, line = start[1], line[start.end() :]
            for entry in filter(str.strip, line.split(";")):
                destination, text = (part.strip() for part in entry.split(":"))
                if not 0 <= (trips := float(text)) < np.inf:
                    raise ValueError
                if trips and (unknown := {origin, destination} - known):
                    raise CurbflowError(f"{path}: row {number}: zone {unknown.pop()} is not in the network")
                rows.append((origin, destination, trips))
        except ValueError:
            raise CurbflowError(f"{path}: row {number}: expected `destination : trips;` with trips ≥ 0") from None
    table = pd.DataFrame(rows, columns=["origin", "destination", "trips"]).query("trips > 0")
    if len(twice := table[table.duplicated(["origin", "destination"])]):
        raise CurbflowError(f"{path}: given twice: {listing(twice['origin'] + ' → ' + twice['destination'])}")
    stated, total = re.search(r"<TOTAL OD FLOW>\s*(\d+\.?\d*)\s", content), table["trips"].sum()
    if stated and abs(total - float(stated[1])) > 1 + 1e-3 * total:
        raise CurbflowError(
            f"{path}: the trips add up to {total:,.0f}, but the header says {stated[1]}; is it cut off?"
        )
    return table
