"""The functions that `curbflow` exports. Their keywords are the keys of config.yaml."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from curbflow._errors import CurbflowError
from curbflow.cases.planner import solve_case
from curbflow.cases.result import Result
from curbflow.cases.roads import read_road_models
from curbflow.cases.setup import set_up
from curbflow.config.cases import CaseSettings, NetworkSource
from curbflow.config.load import validate
from curbflow.network import datasets
from curbflow.network.load import load
from curbflow.network.model import Network


def load_network(**source: Any) -> Network:
    """Read a network. The keywords are those under a case's `network`, such as `osm="map.osm"`."""
    checked = validate(NetworkSource, source)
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
    omega: str | os.PathLike[str] = "results/calibration/omega.parquet",
    **settings: Any,
) -> Result:
    """Plan the deliveries on a network. The other keywords are those of a case, such as `hub=13`.

    `demand` may also be a data frame. `omega` is "published", or the omega.parquet of a pipeline run.
    """
    table = demand if isinstance(demand, pd.DataFrame) else None
    published = omega == "published"
    settings |= {"omega": "published" if published else "calibrated", "demand": demand if table is None else Path("-")}
    checked = validate(CaseSettings, settings)
    if not published and not Path(omega).is_file():
        raise CurbflowError(f'omega: {omega} is no file; give the path of an omega.parquet, or "published"')
    calibrated = [] if published else read_road_models([Path(omega)])
    if not published and not calibrated:
        raise CurbflowError(f"omega: {omega} holds no road of the corrected protocol")
    return solve_case(set_up(network, checked, calibrated, table), "case")
