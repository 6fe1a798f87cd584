"""A priced city's folder, as a district reads it."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from curbflow._store import read_metadata, read_table
from curbflow.config.cities import City
from curbflow.delay.conditions import Conditions
from curbflow.streets.priced import PricedStreets
from curbflow.streets.stored import file_of, read_priced_city

NO_PASSING = (
    "in its city nobody passes a van, so stops of ten minutes cost many times too much; give the city `passing: true`"
)


@dataclass(frozen=True)
class CityFolder:
    keys: City
    place: PricedStreets
    conditions: Conditions
    basemap: pd.DataFrame
    warnings: list[str]

    @classmethod
    def read(cls, folder: Path) -> "CityFolder":
        path = file_of(folder)
        city = read_priced_city(path)
        about = read_metadata(path.with_name("curbs.parquet"))
        keys = City.model_validate(about["config"]["city"])
        warnings = list(about["warnings"])
        if keys.is_simulated and not about["clear"]:
            warnings.append(about["verdict"])
        if not keys.passing:
            warnings.append(NO_PASSING)
        drawn = path.with_name("basemap.parquet")  # An earlier release wrote none.
        basemap = read_table(drawn) if drawn.exists() else pd.DataFrame(columns=["kind", "name", "shape"])
        return cls(
            keys, city.place, Conditions.from_table(keys, city.place, city.hours, read_table(path)), basemap, warnings
        )
