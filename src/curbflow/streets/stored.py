"""A priced city in one file among its results, so that tours can be planned on it without its scenario."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from curbflow._errors import CurbflowError
from curbflow._records import as_json, record_of
from curbflow._store import read_metadata, read_table, write_table
from curbflow.network.model import Network
from curbflow.network.uses import Road
from curbflow.streets.graph import Blocks, Sides, Streets
from curbflow.streets.priced import PricedStreets

FILE = "streets.parquet"


@dataclass(frozen=True)
class PricedCity:
    place: PricedStreets
    traffic_begins_s: float
    warnings: tuple[str, ...] = ()
    """What puts its prices in doubt."""
    hours: Sequence[int] = range(24)
    """Of the clock: those that it was priced for."""

    @classmethod
    def of(cls, streets: Streets, priced: Network, traffic_begins_s: float) -> "PricedCity":
        return cls(PricedStreets.of_city(streets, priced.links), traffic_begins_s, priced.warnings)


def write_priced_city(
    folder: Path, streets: Streets, priced: Network, traffic_begins_s: float, hours: Sequence[int], config: Any
) -> None:
    """Users keep this file, so a new field of `Streets` needs a value in `_streets_in`."""
    about = {"streets": json.loads(as_json(streets)), "traffic_begins_s": traffic_begins_s, "warnings": priced.warnings}
    write_table(folder / FILE, priced.links, config, hours=hours, **about)


def file_of(folder: Path) -> Path:
    path = folder if folder.name == FILE else folder / FILE
    if not path.is_file():
        is_older = path.with_name("curbs.parquet").is_file()
        cure = "run the pipeline again, which reuses its runs" if is_older else "give one such as results/cities/NAME"
        raise CurbflowError(f"{folder}: is no folder of a priced city with a {FILE}; {cure}")
    return path


def read_priced_city(folder: Path) -> PricedCity:
    path = file_of(folder)
    about = read_metadata(path)
    place = PricedStreets.of_city(_streets_in(about["streets"]), read_table(path))
    return PricedCity(place, about["traffic_begins_s"], tuple(about["warnings"]), about["hours"])


def _streets_in(stored: dict[str, Any]) -> Streets:
    """A city that an earlier release priced knows nothing of its blocks, sides and roads."""
    links = len(stored["ids"])
    unknown = {
        "blocks": Blocks.apart(np.array(stored["signal"])),
        "sides": Sides.unknown(links),
        "roads": [Road()] * links,
    }
    return record_of(Streets, json.loads(as_json(unknown)) | stored)
