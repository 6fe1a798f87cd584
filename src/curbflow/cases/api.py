"""The functions that `curbflow` exports. Their keywords are the keys of config.yaml."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, located
from curbflow.cases.planner import solve_case
from curbflow.cases.result import Result
from curbflow.cases.roads import read_road_models
from curbflow.cases.setup import set_up
from curbflow.config.cases import CaseSettings, NetworkSource
from curbflow.config.load import S, validate
from curbflow.latency import RoadModel
from curbflow.network import datasets
from curbflow.network.load import load
from curbflow.network.model import Network

_OWN_OMEGA = "results/calibration/omega.parquet"


def _plain(value: Any) -> Any:
    """NumPy's and pandas' values as Python's own, which the config's models take."""
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic):
        return value.item()
    return [_plain(item) for item in value] if pd.api.types.is_list_like(value) else value


def checked_call(network: object, model: type[S], omega: object, settings: dict[str, Any]) -> tuple[S, list[RoadModel]]:
    """A call's keywords as settings, and the road models that its `omega` names."""
    if not isinstance(network, Network):
        raise CurbflowError("network: expected what `load_network` returns")
    if not isinstance(omega, str | os.PathLike):
        raise CurbflowError('omega: expected "calibrated", "published" or the path of an omega.parquet')
    source = "published" if omega == "published" else "calibrated"
    checked = validate(model, _plain(settings | {"omega": source}))
    with located("omega"):
        return checked, [] if source == "published" else read_road_models(
            [Path(_OWN_OMEGA if omega == source else omega)]
        )


def load_network(**source: Any) -> Network:
    """Read a network. The keywords are those under a case's `network`, such as `osm="map.osm"`."""
    checked = validate(NetworkSource, _plain(source))
    if checked.example:
        try:
            datasets.download(checked.example)
        except CurbflowError:
            if checked.example not in datasets.BUNDLED:
                raise
    return load(checked)


def solve(
    network: Network,
    *,
    demand: float | str | os.PathLike[str] | pd.DataFrame,
    omega: str | os.PathLike[str] = "calibrated",
    **settings: Any,
) -> Result:
    """Plan the deliveries on a network. The other keywords are those of a case, such as `hub=13`.

    `demand` may also be a data frame. `omega` is "published", the omega.parquet of a pipeline run, or
    "calibrated" for the one under results/.
    """
    table = demand if isinstance(demand, pd.DataFrame) else None
    checked, calibrated = checked_call(
        network, CaseSettings, omega, settings | {"demand": demand if table is None else 1}
    )
    result = solve_case(set_up(network, checked, calibrated, table), "case")
    return result if table is None else replace(result, config=result.config | {"demand": "a data frame"})
