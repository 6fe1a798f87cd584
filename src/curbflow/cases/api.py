"""The functions that `curbflow` exports for the hourly model. Their keywords are the keys of config.yaml."""

import os
from dataclasses import replace
from typing import Any

import pandas as pd

from curbflow._api import checked_call, plain
from curbflow._errors import CurbflowError
from curbflow.cases.planner import solve_case
from curbflow.cases.result import Result
from curbflow.cases.setup import set_up
from curbflow.config.cases import CaseSettings
from curbflow.config.load import validate
from curbflow.config.networks import NetworkSource
from curbflow.network import datasets
from curbflow.network.load import load
from curbflow.network.model import Network


def load_network(**source: Any) -> Network:
    """Read a network. The keywords are those under a case's `network`, such as `osm="map.osm"`."""
    checked = validate(NetworkSource, plain(source))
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
    if not isinstance(demand, pd.DataFrame):
        checked, calibrated = checked_call(network, CaseSettings, omega, settings | {"demand": demand})
        return solve_case(set_up(network, checked, calibrated), "case")
    # A config cannot hold a data frame, so a number stands in for it.
    checked, calibrated = checked_call(network, CaseSettings, omega, settings | {"demand": 1})
    result = solve_case(set_up(network, checked, calibrated, demand), "case")
    return replace(result, config=result.config | {"demand": "a data frame"})
