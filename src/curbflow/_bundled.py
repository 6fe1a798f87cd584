"""Where the Snakefile, the rules and the templates are: inside a wheel, or at the top of a checkout."""

import os
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "_bundle" if (PACKAGE / "_bundle").is_dir() else PACKAGE.parents[1]
TEMPLATES = ROOT / "sumo_templates"
WORKFLOW = ROOT / "workflow"

TNTP_COMMIT = "d1639b4ef218c17928ba573e806ddf8ba5e7ae6d"
EXAMPLE_MAP = "example:helsinki"
"""Stands in a config for a file."""


def data_folder() -> Path:
    """Of the files that are downloaded, or of the user's own copy of them."""
    given = os.environ.get("CURBFLOW_DATA")
    if given:
        return Path(given).expanduser().absolute()
    import pooch  # Every command loads this module, and few need the cache.

    return Path(pooch.os_cache("curbflow")) / TNTP_COMMIT


def example_map() -> Path:
    """In that folder or, if it is there, in a folder `osm` beside it."""
    beside = data_folder().parent / "osm" / "Helsinki.osm.pbf"
    return beside if beside.is_file() else data_folder() / beside.name
