"""The Parquet files that the report is built from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from curbflow._store import read_metadata, read_table
from curbflow._types import FloatArray, IntArray
from curbflow.report.places import CityTables, DistrictTables, TourTables

# A map shows no bend smaller than its height over this.
_MAP_RESOLUTION = 5000


def added_delay_min(links: pd.DataFrame) -> pd.Series:
    """What a plan's trucks add to each link's latency."""
    return links["latency_min"] - links["nominal_latency_min"]


@dataclass(frozen=True)
class CaseTables:
    name: str
    label: str
    summary: pd.DataFrame
    links: pd.DataFrame
    nodes: pd.DataFrame
    tradeoff: pd.DataFrame
    budget_sweep: pd.DataFrame
    about: dict[str, Any]

    @staticmethod
    def at(table: pd.DataFrame, gamma: float) -> pd.DataFrame:
        return table[table["gamma"] == gamma].reset_index(drop=True)

    def once(self, table: pd.DataFrame) -> pd.DataFrame:
        """For the columns that are the same in every plan."""
        return self.at(table, table["gamma"].iloc[0])

    @property
    def has_map(self) -> bool:
        return bool(self.nodes["x"].notna().any())

    def _flattened(self, xy: FloatArray) -> FloatArray:
        """Longitude is shrunk by the latitude's cosine, which keeps a city's shape."""
        if not self.about["crs"]:
            return xy
        shrink = np.cos(np.radians(self.nodes["y"].mean()))
        return np.asarray(xy * [shrink, 1])

    def plane_coordinates(self) -> FloatArray:
        return self._flattened(self.once(self.nodes)[["x", "y"]].to_numpy(dtype=float))

    def bends(self) -> dict[int, FloatArray]:
        """The points between the ends of each link that is not straight, as far as a map can show them."""
        if "shape" not in self.links:
            return {}
        lines = shapely.from_wkt(self.once(self.links)["shape"].to_numpy(dtype=object, na_value=None))
        height = self.nodes["y"].max() - self.nodes["y"].min()
        lines = shapely.simplify(lines, height / _MAP_RESOLUTION)
        bent = np.flatnonzero(shapely.get_num_points(lines) > 2)
        points, owner = shapely.get_coordinates(lines[bent], return_index=True)
        line_starts = np.flatnonzero(np.diff(owner)) + 1
        parts = np.split(self._flattened(points), line_starts)
        return {link: part[1:-1] for link, part in zip(bent.tolist(), parts, strict=False)}

    def link_ends(self) -> tuple[IntArray, IntArray]:
        index = pd.Index(self.once(self.nodes)["node"])
        links = self.once(self.links)
        return index.get_indexer(links["from"]), index.get_indexer(links["to"])


class Results:
    def __init__(self, folder: Path, replayed: Sequence[str] = ()) -> None:
        self.folder = folder
        self._replayed = replayed
        self.about = read_metadata(folder / "cases" / "summary.parquet")
        self.summary = read_table(folder / "cases" / "summary.parquet")
        calibration = folder / "calibration"
        self.omega = read_table(calibration / "omega.parquet")
        self.runs = read_table(calibration / "runs.parquet")
        self.capacity = read_table(calibration / "capacity.parquet")
        self.outflow = read_table(calibration / "outflow.parquet")
        self.validation = read_table(calibration / "validation.parquet")
        self.scorecard = read_table(folder / "paper" / "scorecard.parquet") if self.about["paper_cases"] else None

    @cached_property
    def cities(self) -> dict[str, CityTables]:
        named = self.about["config"]["cities"].items()
        return {name: CityTables.read(self.folder / "cities" / name, city["label"]) for name, city in named}

    @cached_property
    def districts(self) -> list[DistrictTables]:
        named = self.about["config"]["districts"].items()
        return [DistrictTables.read(self.folder / "districts" / name, district["label"]) for name, district in named]

    def city_of(self, district: DistrictTables) -> CityTables:
        return self.cities[district.about["config"]["city"]]

    @property
    def currency(self) -> str:
        return str(self.about["config"]["currency"])

    @cached_property
    def tours(self) -> list[TourTables]:
        return [
            TourTables.read(self.folder / "tours" / name, config)
            for name, config in self.about["config"]["tours"].items()
            if f"tours.{name}" not in self.about["left_out"]
        ]

    def road_label(self, road: Any) -> str:
        label = self.about["config"]["roads"][road.road]["label"] if road.protocol == "corrected" else None
        return str(label or road.road)

    @staticmethod
    def of_road(table: pd.DataFrame, road: Any) -> pd.DataFrame:
        return table[(table["protocol"] == road.protocol) & (table["road"] == road.road)]

    def capacity_at_top_ratio(self, road: Any) -> pd.Series:
        """The road's row of `capacity` for the highest stop ratio."""
        return self.of_road(self.capacity, road).iloc[-1]

    def roads(self, protocol: str) -> list[Any]:
        return list(self.omega[self.omega["protocol"] == protocol].itertuples())

    @cached_property
    def cases(self) -> dict[str, CaseTables]:
        found = {}
        for name in self.summary["case"].unique():
            folder = self.folder / "cases" / name
            tables = {
                table: read_table(folder / f"{table}.parquet")
                for table in ("summary", "links", "nodes", "tradeoff", "budget_sweep")
            }
            tables["summary"] = tables["summary"].sort_values("gamma")
            about = read_metadata(folder / "summary.parquet")
            found[name] = CaseTables(name, self.about["labels"][name], about=about, **tables)
        return found

    @property
    def own_cases(self) -> list[CaseTables]:
        return [case for name, case in self.cases.items() if name not in self.about["paper_cases"]]

    @cached_property
    def replays(self) -> dict[str, pd.DataFrame]:
        return {name: read_table(self.folder / "replay" / name / "comparison.parquet") for name in self._replayed}
