"""Look after the study's folder: who works in it, which configs use it, and what no longer belongs."""

import fcntl
import json
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from curbflow._errors import CurbflowError, listing
from curbflow._store import read_json, write_text
from curbflow.pipeline.study import RESULTS, WORK

_CONFIGS = WORK / "configs.json"
_held: list[IO[str]] = []


def take_folder() -> None:
    """Hold a lock that ends with this process, which Snakemake's own lock files do not."""
    Path(".snakemake").mkdir(exist_ok=True)
    lock = Path(".snakemake/curbflow.lock").open("a")  # noqa: SIM115
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise CurbflowError(f"another run is at work in {Path.cwd()}; wait for it, or stop it") from None
    except OSError:
        return  # The file system has no locks, so Snakemake's lock files stay in charge.
    _held.append(lock)
    if any(Path(".snakemake/locks").glob("*")):
        print("The last run was killed. Resuming: finished jobs are kept, unfinished ones redone.", file=sys.stderr)
        shutil.rmtree(".snakemake/locks")
        for scrap in RESULTS.rglob(".*.part"):
            scrap.unlink(missing_ok=True)


def known_configs() -> list[Path]:
    """config.yaml and the configs that were run here, as far as they still exist."""
    return [Path(name) for name in {"config.yaml": True} | read_json(_CONFIGS) if Path(name).is_file()]


def remember(config: Path) -> None:
    name = str(config.relative_to(Path.cwd()) if config.is_relative_to(Path.cwd()) else config)
    if name not in (known := read_json(_CONFIGS)):
        write_text(_CONFIGS, json.dumps(known | {name: True}))


def set_aside(patterns: Iterable[str], wanted: Iterable[str]) -> list[str]:
    """Move out the folders that hold some rule's results, but none of those wanted."""
    globs = {re.sub(r"\{.*?\}", "*", pattern) for pattern in patterns if not Path(pattern).is_relative_to(WORK)}
    kept = {folder for name in wanted for folder in Path(name).parents}
    if not (gone := sorted({path.parent for form in globs for path in Path().glob(form)} - kept)):
        return []
    (RESULTS / "earlier").mkdir(exist_ok=True)
    place = RESULTS / "earlier" / Path(tempfile.mkdtemp(prefix=time.strftime("%F-"), dir=RESULTS / "earlier")).name
    place.chmod(RESULTS.stat().st_mode)
    for folder in gone:
        shutil.move(folder, place / "-".join(folder.parts[1:]))
    return [f"Not in this config, so moved to {place}: {listing(gone)}"]
