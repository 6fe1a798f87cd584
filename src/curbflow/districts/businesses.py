"""A district's businesses: from a table, from a map, or made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from curbflow._errors import located
from curbflow._remarks import Remarks
from curbflow._types import BoolArray
from curbflow.config.districts import District, Kind
from curbflow.districts.business_list import read_business_list
from curbflow.districts.kinds import DELIVERIES_A_DAY, DWELL_MIN, OTHER_SHOP, kind_of, spelt, surveyed_kind
from curbflow.network.osm.businesses import read_osm_businesses
from curbflow.streets.curbs import Curbs
from curbflow.tables.reader import Reader

# Made-up businesses stand in clusters of about so many, along so much street, and so far from its lane.
_CLUSTER = 8
_CLUSTER_SD_M = 25
_SET_BACK_SD_M = 4
_MADE_UP_KINDS = {"food": 0.25, OTHER_SHOP: 0.35, "restaurant": 0.25, "service": 0.15}


def own_kinds(settings: District) -> dict[str, Kind]:
    return {spelt(name): kind for name, kind in settings.kinds.items()}


def read_businesses(
    settings: District, reader: Reader, curbs: Curbs, priced: BoolArray, remarks: Remarks
) -> pd.DataFrame:
    """With name, lon, lat, kind, deliveries_day, dwell_min, and `assumed`: whether either figure is a default."""
    source = settings.businesses
    kinds = own_kinds(settings)
    if isinstance(source, int):
        remarks.warnings.append(f"the {source:,} businesses are made up")
        given = _made_up(curbs, priced, source, settings.seed)
    elif isinstance(source, Path):
        given = read_business_list(source, reader, kinds, settings.crs, remarks)
    else:
        with located(str(source.osm)):
            given = _from_map(source.osm, kinds)
    given = given.reindex(columns=["name", "lon", "lat", "kind", "deliveries_day", "dwell_min"])
    stated = given[["deliveries_day", "dwell_min"]].astype(float)
    for column in stated:
        stated[column] = stated[column].fillna(
            given["kind"].map({name: getattr(kind, column) for name, kind in kinds.items()}).astype(float)
        )
    surveyed_day = given["kind"].map(lambda kind: DELIVERIES_A_DAY[surveyed_kind(kind) or OTHER_SHOP])
    return given.assign(
        deliveries_day=stated["deliveries_day"].fillna(surveyed_day),
        dwell_min=stated["dwell_min"].fillna(DWELL_MIN),
        assumed=stated.isna().any(axis=1) | isinstance(source, int),
    )


def _from_map(path: Path, kinds: dict[str, Kind]) -> pd.DataFrame:
    found = read_osm_businesses(path)
    lon, lat = shapely.get_coordinates(shapely.centroid([business.shape for business in found])).T
    return pd.DataFrame(
        {
            "name": [business.name for business in found],
            "lon": lon,
            "lat": lat,
            "kind": [kind_of(business.trade, kinds) or OTHER_SHOP for business in found],
        }
    )


def _made_up(curbs: Curbs, priced: BoolArray, count: int, seed: int) -> pd.DataFrame:
    """The clusters lie along the streets, by their length."""
    rng = np.random.default_rng(seed)
    length_m = curbs.streets.length_m
    weight = np.where(curbs.usable & priced, length_m, 0)
    clusters = max(1, round(count / _CLUSTER))
    cluster_link = rng.choice(len(weight), clusters, p=weight / weight.sum())
    cluster_m = rng.random(clusters) * length_m[cluster_link]
    cluster = rng.integers(clusters, size=count)
    spots = curbs.at(cluster_link[cluster], rng.normal(cluster_m[cluster], _CLUSTER_SD_M))
    xy = np.array([spot.xy for spot in spots]) + rng.normal(0, _SET_BACK_SD_M, (count, 2))
    lon, lat = curbs.snapper.to_degrees(xy).round(7).T
    kind = rng.choice(list(_MADE_UP_KINDS), count, p=list(_MADE_UP_KINDS.values()))
    return pd.DataFrame({"name": "", "lon": lon, "lat": lat, "kind": kind.tolist()})
