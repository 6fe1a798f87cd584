"""The one network type that every format becomes."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from curbflow._store import read_metadata, read_table, write_table
from curbflow._types import IntArray

MAX_LINKS = 1_000_000
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}


@dataclass(frozen=True, eq=False)
class Network:
    """A road network with its car flows. Ids are the user's own, as text."""

    links: pd.DataFrame
    """A row a direction: link, from, to, free_flow_min, capacity, car_flow, car_time_min, lanes, trucks, road."""
    nodes: pd.DataFrame
    """node, x, y, and zone: whether routes may only start or end there."""
    crs: str | None
    """What x and y are: a coordinate system, a unit of length for a plain plane, or None if unknown."""
    car_trips: float | None
    """Total of the trip table, if there is one."""
    flow_source: str
    """`given`, `assigned`, `assumed` or `simulated`."""
    notes: tuple[str, ...] = ()
    """What was filled in or left out."""
    warnings: tuple[str, ...] = ()
    """What puts the results in doubt."""

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.nodes["node"])


@dataclass
class Draft:
    """What a reader found. Link columns that the file lacks are absent or NaN."""

    links: pd.DataFrame
    nodes: pd.DataFrame | None = None
    crs: str | None = None
    trips: pd.DataFrame | None = None
    """origin, destination, trips."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def node_index(network: Network) -> pd.Index:
    return network._index


def link_ends(network: Network) -> tuple[IntArray, IntArray]:
    """Each link's tail and head, as positions in `nodes`."""
    index = node_index(network)
    return index.get_indexer(network.links["from"]), index.get_indexer(network.links["to"])


def write_network(network: Network, folder: Path, config: Any) -> None:
    about = {key: getattr(network, key) for key in ("crs", "car_trips", "flow_source", "notes", "warnings")}
    write_table(folder / "nodes.parquet", network.nodes, config)
    write_table(folder / "links.parquet", network.links, config, network=about)


def read_network(folder: Path) -> Network:
    about = read_metadata(folder / "links.parquet")["network"]
    about |= {key: tuple(about[key]) for key in ("notes", "warnings")}
    return Network(read_table(folder / "links.parquet"), read_table(folder / "nodes.parquet"), **about)
