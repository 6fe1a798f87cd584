"""The results of cities and tours, as the report reads them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from curbflow._store import TOUR_TABLES, read_metadata, read_table
from curbflow._types import FloatArray

SHOWN_DWELL_S = 60


@dataclass(frozen=True)
class Frame:
    """Longitude and latitude as metres, or plain coordinates as they are, from a corner near the map."""

    corner: FloatArray
    scale: FloatArray

    @classmethod
    def around(cls, xy: FloatArray, degrees: bool) -> "Frame":
        return cls(xy.min(axis=0), 111_200 * np.array([np.cos(np.radians(xy[0, 1])), 1]) if degrees else np.ones(2))

    def points(self, table: pd.DataFrame) -> FloatArray:
        return np.asarray((table[["lon", "lat"]].to_numpy(dtype=float) - self.corner) * self.scale)

    def lines(self, shapes: pd.Series) -> list[FloatArray]:
        return [(shapely.get_coordinates(line) - self.corner) * self.scale for line in shapely.from_wkt(shapes)]


@dataclass(frozen=True)
class CityTables:
    name: str
    label: str
    links: pd.DataFrame
    curbs: pd.DataFrame
    validation: pd.DataFrame
    runs: pd.DataFrame
    about: dict[str, Any]

    @classmethod
    def read(cls, folder: Path, label: str | None) -> "CityTables":
        links, curbs, validation, runs = (
            read_table(folder / f"{t}.parquet") for t in ("links", "curbs", "validation", "runs")
        )
        return cls(
            folder.name, label or folder.name, links, curbs, validation, runs, read_metadata(folder / "curbs.parquet")
        )

    @cached_property
    def frame(self) -> Frame:
        return Frame.around(shapely.get_coordinates(shapely.from_wkt(self.links["shape"])), bool(self.about["crs"]))

    @property
    def warnings(self) -> list[str]:
        """With the verdict on the prices, if their noise allows none."""
        return [*self.about["warnings"], *([] if self.about["clear"] else [self.about["verdict"]])]

    def priced(self, dwell_s: int = SHOWN_DWELL_S) -> pd.DataFrame:
        """Every link, with its price if it is a curb, and its street's name or else its id."""
        table = self.links.merge(self.curbs[self.curbs["dwell_s"] == dwell_s].drop(columns="name"), "left", on="link")
        return table.assign(street=table["name"].where(table["name"] != "", "link " + table["link"]))


@dataclass(frozen=True)
class TourTables:
    name: str
    label: str
    config: dict[str, Any]
    routes: pd.DataFrame
    stops: pd.DataFrame
    orders: pd.DataFrame
    bays: pd.DataFrame
    summary: pd.DataFrame

    @classmethod
    def read(cls, folder: Path, config: dict[str, Any]) -> "TourTables":
        tables = {table: read_table(folder / f"{table}.parquet") for table in TOUR_TABLES}
        return cls(folder.name, config["label"] or f"Plans for {folder.name}", config, **tables)
