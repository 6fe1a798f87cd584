"""Fit the model of a street's traffic to cities' published counts.

python -m curbflow.traffic.training FOLDER

FOLDER holds GeoJSON files named CITY_….geojson or .geojson.gz, as Bonnemaizon et al. harmonised them.
"""

import gzip
import json
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.optimize import curve_fit
from sklearn.feature_extraction import DictVectorizer
from sklearn.linear_model import HuberRegressor

from curbflow._records import as_json
from curbflow._types import FloatArray
from curbflow.network.osm.pieces import METRES_PER_DEGREE
from curbflow.network.uses import Road
from curbflow.traffic.directions import PAIRED_WITHIN_M, counts_by_direction, has_a_partner
from curbflow.traffic.model import CLASSES, FILE, Model, Regression, class_of, features

CREDIT = (
    "Fitted to European cities' own counts, as harmonised and matched to OpenStreetMap by Bonnemaizon et al. "
    "(doi:10.5281/zenodo.15796948), CC BY 4.0"
)
BOTH_CARRIAGEWAYS = "one-way, in a file of totals"
"""Such a count is often that of two carriageways. The fit allows for it, and no link has it."""
_TWIN_LINES_M = 15  # Lines follow each other along a street, so only those that lie side by side are partners.
_PLAUSIBLE_VEH_DAY = (20, 200_000)
_FARTHEST_M = 25
_FEWEST_COUNTS = 20  # Fewer tell no city's level.
_DISTANCES_M = np.array([0, 100, 200, 400, 800, 1600, 3200])


def read_city(path: Path) -> tuple[pd.DataFrame, str]:
    """Its usable counts for one direction, with `road`, `street`, `x`, `y` and `log_flow`; or why it has none."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        rows = [row for row in json.load(file)["features"] if row["geometry"]]
    table = pd.DataFrame(row["properties"] for row in rows)
    if "osm_type" not in table:
        return table.iloc[:0], "its counts are not matched to OSM"
    shapes = shapely.from_geojson([json.dumps(row["geometry"]) for row in rows])
    lon, lat = shapely.get_coordinates(shapely.centroid(shapes)).T
    table = table.assign(x=METRES_PER_DEGREE * np.cos(np.radians(lat.mean())) * lon, y=METRES_PER_DEGREE * lat)
    table["veh_day"] = table.reindex(columns=["AAWT", "AADT"]).astype(float).bfill(axis=1).iloc[:, 0]
    usable = table["veh_day"].between(*_PLAUSIBLE_VEH_DAY) & table["osm_type"].str.removesuffix("_link").isin(CLASSES)
    table = table[usable & ~(table.reindex(columns=["osm_distance"]).iloc[:, 0] > _FARTHEST_M)]
    table = table.drop_duplicates(["osmid", "veh_day"])
    if len(table) < _FEWEST_COUNTS:
        return table.iloc[:0], f"it has only {len(table)} usable counts"

    one_way = table["osm_oneway"].astype(str) == "True"
    street, _ = pd.factorize(table["osm_name"].where(table["osm_name"].notna(), table["osmid"].astype(str)).astype(str))
    within_m = _TWIN_LINES_M if shapely.get_dimensions(shapes).max() else PAIRED_WITHIN_M
    partnered = has_a_partner(table[["x", "y"]].to_numpy(), street, table["veh_day"].to_numpy(), within_m)
    said_both = table.reindex(columns=["raw_oneway"]).iloc[:, 0].astype(str) == "False"
    is_total = said_both | (not counts_by_direction(partnered[~one_way & ~said_both]))
    lanes, limits = (pd.to_numeric(table[name], errors="coerce").fillna(0) for name in ("osm_lanes", "osm_maxspeed"))
    columns = table["osm_type"], one_way, lanes / np.where(one_way, 1, 2), limits
    return pd.DataFrame(
        {
            "city": path.name.partition("_")[0],
            "road": [
                Road(kind, alone, own or None, limit or None) for kind, alone, own, limit in zip(*columns, strict=True)
            ],
            "street": street,
            "x": table["x"],
            "y": table["y"],
            "in_totals": is_total,
            "log_flow": np.log(table["veh_day"] / np.where(is_total & ~one_way, 2, 1)),
        }
    ), ""


def fit(counts: pd.DataFrame) -> Model:
    by_class, residual = _regression(counts, list(counts["road"]))
    without_class, _ = _regression(counts, [road._replace(kind="") for road in counts["road"]])
    level = residual.groupby(counts["city"]).transform("mean")
    standard = (residual - level) / counts["road"].map(lambda road: by_class.sd[class_of(road)])
    city_sd = float(residual.groupby(counts["city"]).mean().std())
    return Model(by_class, without_class, city_sd, *_along_streets(counts.assign(error=standard)))


def _city_weights(counts: pd.DataFrame) -> pd.Series:
    """A city counts by the root of its counts, so that the two with thousands do not decide alone."""
    weight = counts.groupby("city")["city"].transform("size") ** -0.5
    return weight / weight.mean()


def _regression(counts: pd.DataFrame, roads: Sequence[Road]) -> tuple[Regression, pd.Series]:
    """With each count's residual. Huber's loss keeps counts that were matched to the wrong street from deciding."""
    rows = [
        features(road) | {BOTH_CARRIAGEWAYS: float(road.one_way and in_totals)}
        for road, in_totals in zip(roads, counts["in_totals"], strict=True)
    ]
    vectorizer = DictVectorizer(sparse=False)
    columns = vectorizer.fit_transform(rows)
    weight = _city_weights(counts)
    robust = HuberRegressor(max_iter=1000).fit(columns, counts["log_flow"], sample_weight=weight)
    residual = counts["log_flow"] - robust.predict(columns)
    in_its_city = residual - residual.groupby(counts["city"]).transform("mean")
    classes = np.array(list(map(class_of, roads)))
    variance = (weight * in_its_city**2).groupby(classes).sum() / weight.groupby(classes).sum()
    weights = dict(zip(vectorizer.get_feature_names_out(), robust.coef_.tolist(), strict=True))
    return Regression(float(robust.intercept_), weights, np.sqrt(variance).to_dict()), residual


def _along_streets(counts: pd.DataFrame) -> tuple[float, float]:
    """An exponential, fitted to the variogram of the pairs on one street, in which each street counts once."""
    named = counts[["city", "street", "x", "y", "error"]].reset_index(drop=True).reset_index()
    pairs = named.merge(named, on=["city", "street"]).query("index_x < index_y")
    pairs["metres"] = np.hypot(pairs["x_x"] - pairs["x_y"], pairs["y_x"] - pairs["y_y"])
    pairs["correlation"] = 1 - (pairs["error_x"] - pairs["error_y"]) ** 2 / 2
    pairs["band"] = pd.cut(pairs["metres"], _DISTANCES_M, include_lowest=True)
    by_street = pairs.groupby(["band", "city", "street"], observed=True)[["metres", "correlation"]].mean()
    by_band = by_street.groupby("band", observed=True).mean()

    def falling(metres: FloatArray, correlation: float, reach_m: float) -> FloatArray:
        return np.asarray(correlation * np.exp(-metres / reach_m))

    (correlation, reach_m), _ = curve_fit(falling, by_band["metres"], by_band["correlation"], p0=(0.5, 1000))
    return float(correlation), float(reach_m)


def main(folder: str) -> None:
    cities = {path.name: read_city(path) for path in sorted(Path(folder).glob("*.geojson*"))}
    for name, (_, cause) in cities.items():
        if cause:
            print(f"{name}: left out, since {cause}")
    counts = pd.concat([table for table, cause in cities.values() if not cause], ignore_index=True)
    about = {
        "source": CREDIT,
        "command": "python -m curbflow.traffic.training FOLDER",
        "cities": " ".join(counts["city"].unique()),
        "counts": len(counts),
    }
    figures = json.loads(as_json(fit(counts)), parse_float=lambda text: round(float(text), 3))
    FILE.write_text(json.dumps(about | figures, indent=2) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
