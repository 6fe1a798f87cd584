"""The function that `curbflow` exports for districts. For a map, it does the city's two jobs in a scratch folder."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from curbflow._api import plain
from curbflow._errors import CurbflowError
from curbflow._text import require_file
from curbflow.city.setting import setting_of_city
from curbflow.config.districts import District
from curbflow.config.load import validate
from curbflow.config.root import Config
from curbflow.districts.city import CityFolder
from curbflow.districts.evidence import Evidence
from curbflow.districts.plan import Plan
from curbflow.districts.result import DistrictResult, result_of
from curbflow.pipeline.cities import prepare_city, price_city
from curbflow.streets.stored import FILE

_NAME = "city"


def plan_district(
    place: str | os.PathLike[str],
    *,
    counts: str | os.PathLike[str] | pd.DataFrame | None = None,
    city: dict[str, Any] | None = None,
    currency: str = "",
    **district: Any,
) -> DistrictResult:
    """What deliveries cost a district, and what would help. The other keywords are a district's, such as `bays=10`.

    `place` is an OSM file, which is priced by the street model on `counts` and any further keys in `city`; or the
    folder of a priced city, such as "results/cities/town". The businesses are by default those of the map. A data
    frame will do for any table. Nothing is simulated: for that, run a district through the pipeline.
    """
    path = Path(place)
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        frames = {key: value for key, value in district.items() if isinstance(value, pd.DataFrame)}
        district |= {key: _as_file(frame, Path(scratch, key)) for key, frame in frames.items()}
        is_priced = path.is_dir() or path.name == FILE
        if is_priced and (counts is not None or city):
            raise CurbflowError("counts, city: a priced city has its traffic already; leave these out, or give a map")
        # Faults in the keywords show before the map is read.
        validate(District, plain({"businesses": 1} | district | {"city": _NAME}))
        if not is_priced:
            counts = _as_file(counts, Path(scratch, "counts")) if isinstance(counts, pd.DataFrame) else counts
            path = _priced(path, (city or {}) | ({"counts": counts} if counts else {}), Path(scratch))
        priced = CityFolder.read(path)
        if priced.keys.network and priced.keys.network.osm:
            district.setdefault("businesses", {"osm": priced.keys.network.osm})
        settings = validate(District, plain(district | {"city": _NAME}))
        result = result_of(Plan.open(settings, priced.place, priced.conditions), Evidence.none(), priced, currency)
    return replace(result, config=result.config | dict.fromkeys(frames, "a data frame"))


def _as_file(frame: pd.DataFrame, path: Path) -> Path:
    """A config holds no data frame. Cells go as text, since a column may mix numbers and words."""
    as_text = {name: frame[name].map(str, na_action="ignore") for name in frame if frame[name].dtype == object}
    frame.assign(**as_text).to_parquet(path)
    return path


def _priced(osm: Path, keys: dict[str, Any], scratch: Path) -> Path:
    require_file(osm, max_bytes=2**62)
    if keys.get("simulate"):
        raise CurbflowError("city.simulate: only the pipeline simulates; pass the folder of a city that it has priced")
    keys = keys | {"network": keys.get("network", {}) | {"osm": osm}, "simulate": False}
    setting = setting_of_city(validate(Config, plain({"cities": {_NAME: keys}})), _NAME).model_copy(
        update={"place": _NAME}
    )
    store = setting.store(scratch / "runs")
    files = {
        "scenario": scratch / "scenario.json",
        "layout": scratch / "layout.json",
        "network": scratch / "plain/links.parquet",
    }
    prepare_city(setting, store, **files, requests=scratch / "requests.json")
    made = {"layer": scratch / _NAME / "curbs.geojson", "priced": scratch / "priced/links.parquet"}
    price_city(setting, store, {}, **files, **made, plan=[], runs=[])
    return scratch / _NAME
