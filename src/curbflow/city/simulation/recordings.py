"""Every vehicle's way through a run without vans. It is kept with the stored runs, and like them never made twice."""

import gzip
import io
import shutil
import tempfile
import zlib
from pathlib import Path

from curbflow._runs import RunStore
from curbflow._store import atomic, digest, enter_in_ledger
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.output import Output
from curbflow.city.simulation.runs import RunRequest
from curbflow.city.simulation.simulator import simulate


def _path(store: RunStore, scenario: Scenario, request: RunRequest) -> Path:
    return store.folder / f"routes-{digest(scenario.manifest.digest, request.seed)[:12]}.xml.gz"


def simulate_and_record(store: RunStore, scenario: Scenario, request: RunRequest) -> tuple[Output, float]:
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        routes = Path(scratch, "routes.xml")
        made = simulate(scenario, request, keep_routes=routes)
        with (
            atomic(_path(store, scenario, request)) as packed,
            routes.open("rb") as source,
            gzip.open(packed, "wb", compresslevel=1) as target,
        ):
            shutil.copyfileobj(source, target)
    return made


def recording_of(store: RunStore, scenario: Scenario, request: RunRequest) -> Path:
    """The run is made again if it was stored without one."""
    path = _path(store, scenario, request)
    if not _is_whole(path):
        simulate_and_record(store, scenario, request)
    enter_in_ledger(path)
    return path


def _is_whole(packed: Path) -> bool:
    try:
        with gzip.open(packed) as file:
            file.seek(0, io.SEEK_END)  # This reads it all, and compares its checksum.
    except (OSError, EOFError, zlib.error):
        return False
    return True
