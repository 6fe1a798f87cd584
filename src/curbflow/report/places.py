"""The results of cities, districts and tours, as the report reads them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from curbflow._figures import interval
from curbflow._store import DISTRICT_TABLES, TOUR_TABLES, read_metadata, read_table
from curbflow._types import FloatArray

SHOWN_DWELL_S = 600
"""A usual delivery to a business."""
_EARTH = pyproj.Geod(ellps="WGS84")
_STEP = 0.01  # degrees


KIND_TITLES = {
    "no_passing": "One lane, no passing",
    "passing": "One lane, passing",
    "several_lanes": "Several lanes",
    "bus_lane": "In a bus lane",
}


def duration(seconds: float) -> str:
    return f"{seconds / 60:g} min" if seconds % 60 == 0 else f"{seconds:g} s"


@dataclass(frozen=True)
class Frame:
    """Longitude and latitude as metres, or plain coordinates as they are, from a corner near the map."""

    corner: FloatArray
    scale: FloatArray

    @classmethod
    def around(cls, xy: FloatArray, *, degrees: bool) -> "Frame":
        corner = xy.min(axis=0)
        if not degrees:
            return cls(corner, scale=np.ones(2))
        lat = xy[:, 1].mean()
        east_m, north_m = (
            _EARTH.line_length(*ends) for ends in (([0, _STEP], [lat, lat]), ([0, 0], [lat, lat + _STEP]))
        )
        return cls(corner, scale=np.array([east_m, north_m]) / _STEP)

    def points(self, table: pd.DataFrame, prefix: str = "") -> FloatArray:
        return np.asarray((table[[f"{prefix}lon", f"{prefix}lat"]].to_numpy(dtype=float) - self.corner) * self.scale)

    def shapes(self, texts: pd.Series) -> Any:
        return shapely.transform(
            shapely.from_wkt(texts.to_numpy(dtype=object)), lambda xy: (xy - self.corner) * self.scale
        )

    def lines(self, texts: pd.Series) -> list[FloatArray]:
        return corners_of(self.shapes(texts))


def corners_of(lines: Any) -> list[FloatArray]:
    return np.split(shapely.get_coordinates(lines), np.cumsum(shapely.get_num_coordinates(lines)))[:-1]


@dataclass(frozen=True)
class CityTables:
    name: str
    label: str
    links: pd.DataFrame
    prices: pd.DataFrame
    """A row for each curb and dwell, at the busiest hour."""
    hourly: pd.DataFrame
    """The same at every hour."""
    classes: pd.DataFrame
    tiles: pd.DataFrame
    validation: pd.DataFrame
    runs: pd.DataFrame
    traffic: pd.DataFrame
    count_sites: pd.DataFrame
    basemap: pd.DataFrame
    about: dict[str, Any]

    @classmethod
    def read(cls, folder: Path, label: str | None) -> "CityTables":
        about = read_metadata(folder / "curbs.parquet")
        hourly = read_table(folder / "prices.parquet")
        return cls(
            name=folder.name,
            label=label or folder.name,
            links=read_table(folder / "links.parquet"),
            prices=hourly[hourly["hour"] == about["busiest_hour"]],
            hourly=hourly,
            classes=read_table(folder / "classes.parquet"),
            tiles=read_table(folder / "tiles.parquet"),
            validation=read_table(folder / "validation.parquet"),
            runs=read_table(folder / "runs.parquet"),
            traffic=read_table(folder / "traffic.parquet"),
            count_sites=read_table(folder / "count_sites.parquet"),
            basemap=read_table(folder / "basemap.parquet"),
            about=about,
        )

    @cached_property
    def frame(self) -> Frame:
        xy = shapely.get_coordinates(shapely.from_wkt(self.links["shape"]))
        return Frame.around(xy, degrees=bool(self.about["crs"]))

    def drawn(self, kind: str) -> Any:
        """The single areas and lines of one kind of the basemap, in the frame."""
        return shapely.get_parts(self.frame.shapes(self.basemap["shape"][self.basemap["kind"] == kind]))

    @property
    def credit(self) -> str:
        network = self.about["config"]["city"]["network"] or {}
        return "© OpenStreetMap contributors" if network.get("osm") or network.get("example") else ""

    @cached_property
    def scaled_by_hour(self) -> pd.Series:
        """For each hour that is priced, in their order: whether a profile made its traffic."""
        return self.hourly.groupby("hour")["scaled"].first()

    @property
    def warnings(self) -> list[str]:
        """With the verdict on the prices, if their noise allows none."""
        warnings = list(self.about["warnings"])
        if self.about["simulated"] and not self.about["clear"]:
            warnings.append(self.about["verdict"])
        return warnings

    def stated(self, curb: Any) -> str:
        """A curb's price, with its interval if stops were simulated."""
        if self.about["simulated"]:
            return interval(curb.car_delay_min, curb.car_delay_se, 1)
        return f"{curb.car_delay_min:.1f}"

    def priced(self, dwell_s: int = SHOWN_DWELL_S) -> pd.DataFrame:
        """Every link, with its price if it is a curb, and its street's name or else its id."""
        prices = self.prices[self.prices["dwell_s"] == dwell_s]
        table = self.links.merge(prices, how="left", on="link")
        has_name = table["name"] != ""
        return table.assign(street=table["name"].where(has_name, "link " + table["link"]))


@dataclass(frozen=True)
class DistrictTables:
    name: str
    label: str
    about: dict[str, Any]
    businesses: pd.DataFrame
    deliveries: pd.DataFrame
    curbs: pd.DataFrame
    curb_uses: pd.DataFrame
    proposed_bays: pd.DataFrame
    count_next: pd.DataFrame
    bays: pd.DataFrame
    existing_bays: pd.DataFrame
    sensitivity: pd.DataFrame
    runs: pd.DataFrame
    summary: pd.DataFrame

    @classmethod
    def read(cls, folder: Path, label: str | None) -> "DistrictTables":
        tables = {table: read_table(folder / f"{table}.parquet") for table in DISTRICT_TABLES}
        return cls(
            folder.name, label or f"Deliveries in {folder.name}", read_metadata(folder / "summary.parquet"), **tables
        )

    @property
    def rider_value(self) -> float:
        config = self.about["config"]
        return float(config["car_hour_value"] / 2 if config["rider_hour_value"] is None else config["rider_hour_value"])

    @property
    def rider_weight(self) -> float:
        """What a rider's minute counts for on a map, beside a car's."""
        car_value = self.about["config"]["car_hour_value"]
        return self.rider_value / car_value if car_value and self.summary["rider_delay_h"].any() else 0

    @cached_property
    def whole_bays(self) -> pd.DataFrame:
        """The new ones, with neighbouring spaces joined."""
        first = dict.fromkeys(("street", "link", "side", "address", "unknown", "bay_length_m"), "first")
        sums = dict.fromkeys(("stops_served", "car_hours_saved", "value_year"), "sum")
        return self.bays.groupby("bay", as_index=False).agg(
            first | sums | {"lon": "mean", "lat": "mean", "chosen_share": "max"}
        )


@dataclass(frozen=True)
class TourTables:
    name: str
    label: str
    config: dict[str, Any]
    routes: pd.DataFrame
    stops: pd.DataFrame
    pauses: pd.DataFrame
    orders: pd.DataFrame
    bays: pd.DataFrame
    summary: pd.DataFrame

    @classmethod
    def read(cls, folder: Path, config: dict[str, Any]) -> "TourTables":
        tables = {table: read_table(folder / f"{table}.parquet") for table in TOUR_TABLES}
        return cls(folder.name, config["label"] or f"Plans for {folder.name}", config, **tables)
