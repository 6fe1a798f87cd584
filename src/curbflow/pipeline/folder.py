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
_EARLIER = RESULTS / "earlier"
_SNAKEMAKE_LOCKS = Path(".snakemake/locks")
_LEAST_ROOM_BYTES = 65_536
# A lock lasts while its file is open.
_held: list[IO[str]] = []


def require_room() -> None:
    """Snakemake writes its log before anything else, and would fail over and over at that."""
    try:
        with tempfile.TemporaryFile(dir=Path.cwd()) as probe:
            probe.write(bytes(_LEAST_ROOM_BYTES))
            probe.flush()
    except OSError as error:
        raise CurbflowError(f"{Path.cwd()}: cannot be written ({error.strerror}); mend that and run again") from None


def take_folder() -> None:
    """Hold a lock that ends with this process, which Snakemake's own lock files do not."""
    require_room()
    Path(".snakemake").mkdir(exist_ok=True)
    lock = Path(".snakemake/curbflow.lock").open("a")  # noqa: SIM115
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise CurbflowError(f"another run is at work in {Path.cwd()}; wait for it, or stop it") from None
    except OSError:
        return  # The file system has no locks, so Snakemake's lock files stay in charge.
    _held.append(lock)
    if any(_SNAKEMAKE_LOCKS.glob("*")):
        print("The last run was killed. Resuming: finished jobs are kept, unfinished ones redone.", file=sys.stderr)
        shutil.rmtree(_SNAKEMAKE_LOCKS)
        for scrap in RESULTS.rglob(".*.part"):
            scrap.unlink(missing_ok=True)


def known_configs() -> list[Path]:
    """config.yaml and the configs that were run here, as far as they still exist."""
    names = dict.fromkeys(["config.yaml", *read_json(_CONFIGS)])
    return [Path(name) for name in names if Path(name).is_file()]


def remember(config: Path) -> None:
    if config.is_relative_to(Path.cwd()):
        config = config.relative_to(Path.cwd())
    known = read_json(_CONFIGS)
    if str(config) not in known:
        write_text(_CONFIGS, json.dumps(known | {str(config): True}))


def set_aside(patterns: Iterable[str], wanted: Iterable[str]) -> list[str]:
    """Move out the folders that hold some rule's results, but none of those wanted."""
    result_patterns = [pattern for pattern in patterns if not Path(pattern).is_relative_to(WORK)]
    globs = {re.sub(r"\{.*?\}", "*", pattern) for pattern in result_patterns}
    with_results = {path.parent for glob in globs for path in Path().glob(glob)}
    with_wanted = {folder for name in wanted for folder in Path(name).parents}
    unwanted = sorted(with_results - with_wanted)
    if not unwanted:
        return []
    place = _new_dated_folder()
    for folder in unwanted:
        flat_name = "-".join(folder.relative_to(RESULTS).parts)
        shutil.move(folder, place / flat_name)
    return [f"Not in this config, so moved to {place}: {listing(unwanted)}"]


def _new_dated_folder() -> Path:
    _EARLIER.mkdir(exist_ok=True)
    made = Path(tempfile.mkdtemp(prefix=time.strftime("%F-"), dir=_EARLIER))
    made.chmod(RESULTS.stat().st_mode)  # mkdtemp lets only its owner in.
    return _EARLIER / made.name
