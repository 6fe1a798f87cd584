"""Plan truck and drone deliveries with the cost of curb stops counted.

The names in `__all__` are the whole Python API. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from curbflow._errors import CurbflowError

if TYPE_CHECKING:
    from curbflow.cases.api import load_network, solve
    from curbflow.cases.result import Result
    from curbflow.network.model import Network
    from curbflow.pipeline.district_api import plan_district
    from curbflow.tours.api import plan_tours

__all__ = ["CurbflowError", "Network", "Result", "load_network", "plan_district", "plan_tours", "solve"]

# Imported on first use: every job and `curbflow --help` would otherwise pay for pandas and SciPy.
_HOMES = {
    "Network": "network.model",
    "Result": "cases.result",
    "load_network": "cases.api",
    "plan_district": "pipeline.district_api",
    "plan_tours": "tours.api",
    "solve": "cases.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'curbflow' has no attribute {name!r}")
    return getattr(import_module(f"curbflow.{_HOMES[name]}"), name)
