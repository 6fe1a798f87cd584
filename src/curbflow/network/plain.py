"""Plain tables of links, nodes, flows and trips."""

from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing
from curbflow._types import FloatArray
from curbflow.network.geography import WGS84
from curbflow.network.model import MAX_LINKS, Draft
from curbflow.network.tables import Table, read_table

_LINK_COLUMNS = ("link", "from", "to", "time_min", "capacity", "flow", "lanes", "trucks", "two_way", "road")


def read_links(path: Path, nodes_path: Path | None, blank_lanes: bool) -> Draft:
    table = read_table(path, ("from", "to", "time_min"))
    links = link_ids(table).assign(
        free_flow_min=table.numbers("time_min"), trucks=table.flags("trucks", True), road=table.texts("road")
    )
    if "link" not in table:
        rows = [f"{row[0]} → {row[1]} with these values" for row in zip(links["from"], links["to"], strict=True)]
        same = pd.DataFrame(table.cells).duplicated()
        cure = "is there twice; delete one or, for parallel links, add a `link` column of ids"
        table.refuse((i, f"link {rows[i]} {cure}") for i in np.flatnonzero(same).tolist())
    if "capacity" in table.cells:
        links["capacity"] = capacities(table)
    if "flow" in table.cells:
        links["car_flow"] = table.numbers("flow")
    if "lanes" in table.cells:
        links["lanes"] = lane_counts(table, blank=blank_lanes)
    two_way, pairs = table.flags("two_way", False), set(zip(links["from"], links["to"], strict=True))
    back = [i for i in np.flatnonzero(two_way).tolist() if (links["to"][i], links["from"][i]) in pairs]
    if "link" not in table:
        table.refuse((i, "two_way is set, but the way back has a row of its own; keep one") for i in back)
    draft = Draft(both_ways(links, two_way), notes=table.unused(_LINK_COLUMNS))
    if back:
        rows_named = listing(table.rows[i] for i in back)
        draft.warnings.append(f"{path.name}: rows {rows_named} are two-way, yet another row leads back; both count")
    if nodes_path:
        nodes = read_table(nodes_path, ("node", "x", "y"), ("node", "lon", "lat"))
        if "x" in nodes.cells:
            draft.nodes = node_places(nodes, "x", "y")
        else:
            lon, lat = degrees(nodes)
            draft.nodes, draft.crs = node_places(nodes, "lon", "lat").assign(x=lon, y=lat), WGS84
        draft.nodes["zone"] = nodes.flags("zone", False)
        for end in ("from", "to"):
            table.positions(end, pd.Index(draft.nodes["node"]))
    return draft


def link_ids(table: Table, start: str = "from", end: str = "to") -> pd.DataFrame:
    """Each link's id and ends. Links without ids are numbered from 1, in file order."""
    if len(table.rows) > MAX_LINKS:
        raise CurbflowError(f"{table.path}: over the limit of {MAX_LINKS:,} links")
    ids = table.ids("link") if "link" in table else [str(number + 1) for number in range(len(table.rows))]
    table.require_unique(ids, "link")
    return pd.DataFrame({"link": ids, "from": table.ids(start), "to": table.ids(end)})


def capacities(table: Table, blank: bool = False) -> FloatArray:
    capacity = table.numbers("capacity", positive=True, blank=blank)
    if np.all(capacity == 1):
        table.refuse([(0, "every capacity from here on is the placeholder 1; the model needs vehicles an hour")])
    return capacity


def lane_counts(table: Table, blank: bool, least: int = 1) -> FloatArray:
    lanes = table.numbers("lanes", least=least, most=30, blank=blank)
    table.refuse((i, f"lanes is {lanes[i]:g}, not a whole number") for i in np.flatnonzero(lanes % 1 > 0).tolist())
    return lanes


def both_ways(links: pd.DataFrame, two_way: np.ndarray) -> pd.DataFrame:
    """Add the way back of two-way links, under the same id."""
    back = links[two_way].rename(columns={"from": "to", "to": "from"})
    return pd.concat([links, back], ignore_index=True)


def degrees(table: Table) -> tuple[FloatArray, FloatArray]:
    return table.numbers("lon", least=-180, most=180), table.numbers("lat", least=-90, most=90)


def node_places(table: Table, x: str, y: str) -> pd.DataFrame:
    ids = table.ids("node")
    table.require_unique(ids, "node")
    return pd.DataFrame({"node": ids, "x": table.numbers(x, least=-1e12), "y": table.numbers(y, least=-1e12)})


def add_flows(table: Table, links: pd.DataFrame) -> None:
    """Give every link its flow and, where stated, its measured time. Parallel links are matched in order."""
    columns = [name for name in ("link", "from", "to") if name in table]
    columns = columns or [name for name in ("link", "from", "to") if name in table.cells]

    def keys(frame: pd.DataFrame) -> pd.Index:
        counted = frame[columns].assign(nth=frame.groupby(columns).cumcount())
        return pd.MultiIndex.from_frame(counted)

    given = pd.DataFrame({name: table.ids(name) for name in columns})
    names = [" ".join(row) for row in given.itertuples(index=False)]
    found = keys(links).get_indexer(keys(given))
    table.refuse((i, f"link {names[i]} is unknown or given twice") for i in np.flatnonzero(found < 0).tolist())
    flow = np.full(len(links), np.nan)
    flow[found] = table.numbers("flow")
    if len(missing := links[np.isnan(flow)]):
        raise CurbflowError(f"{table.path}: no row for the links {listing(missing['from'] + ' → ' + missing['to'])}")
    links["car_flow"] = flow
    if "car_time_min" in table:
        links["car_time_min"] = pd.Series(table.numbers("car_time_min", blank=True), found)


def trip_table(table: Table, origin: str, destination: str, trips: str, zones: pd.Series) -> pd.DataFrame:
    """Trips between nodes. `zones` gives the node of each id that the table may use."""
    start, end = (table.positions(column, zones.index, "zone") for column in (origin, destination))
    table.require_unique([f"{a} → {b}" for a, b in zip(table.ids(origin), table.ids(destination), strict=True)], "pair")
    nodes = zones.to_numpy()
    return pd.DataFrame({"origin": nodes[start], "destination": nodes[end], "trips": table.numbers(trips)})
