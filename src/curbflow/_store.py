"""Write results whole or not at all, and Parquet files that carry their provenance."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from curbflow._errors import CurbflowError

# pandas and pyarrow are imported where they are used: a job that only simulates needs neither.
if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
# The summary is last, since it is written last.
CASE_TABLES = ("links", "nodes", "routes", "tradeoff", "budget_sweep", "summary")
TOUR_TABLES = ("routes", "stops", "pauses", "orders", "bays", "summary")
DISTRICT_TABLES = (
    *("businesses", "deliveries", "curbs", "curb_uses", "bays", "existing_bays", "proposed_bays"),
    *("count_next", "sensitivity", "runs", "summary"),
)
_KEY = b"curbflow"
_ledgers: list[set[Path]] = []


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def file_digest(path: Path) -> str | None:
    """None if there is no such file."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None


def contents(paths: Iterable[Path]) -> dict[str, str | None]:
    return {str(path): file_digest(path) for path in paths}


@contextmanager
def ledger() -> Iterator[set[Path]]:
    """Collect the files that the block writes, and the stored runs that it draws on."""
    paths: set[Path] = set()
    _ledgers.append(paths)
    try:
        yield paths
    finally:
        _ledgers.pop()


def enter_in_ledger(path: Path) -> None:
    for paths in _ledgers:
        paths.add(path)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has ended well."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
        enter_in_ledger(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise CurbflowError(f"{path}: cannot be written ({cause}); mend that and run again") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """One of curbflow's own notes; empty if it is missing or damaged."""
    try:
        found = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


@cache
def versions() -> dict[str, str]:
    return {"curbflow_version": version("curbflow"), "sumo_version": version("eclipse-sumo")}


def write_table(path: Path, table: "pd.DataFrame", config: Any, **about: Any) -> None:
    """Write Parquet, with the versions, the config that made it and `about` in its metadata."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrow = pa.Table.from_pandas(table, preserve_index=False)
    ours = {"format_version": FORMAT_VERSION, **versions(), "config": config, **about}
    metadata = {**arrow.schema.metadata, _KEY: json.dumps(ours)}
    with atomic(path) as scratch:
        pq.write_table(arrow.replace_schema_metadata(metadata), scratch)


def joined(paths: Iterable[Path], *key: str) -> "pd.DataFrame":
    """Result files one below the other. With none, only the `key` columns."""
    import pandas as pd

    parts = [read_table(path) for path in paths]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(dict.fromkeys(key, ()))


def is_result(path: Path) -> bool:
    try:
        return bool(read_metadata(path))
    except CurbflowError:
        return False


def read_metadata(path: Path) -> dict[str, Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        metadata: dict[str, Any] = json.loads((pq.read_schema(path).metadata or {})[_KEY])
    except FileNotFoundError:
        raise CurbflowError(f"{path}: no such file; run the pipeline first") from None
    except (KeyError, pa.ArrowInvalid):
        raise CurbflowError(f"{path}: not a curbflow result, or a damaged one") from None
    if metadata["format_version"] > FORMAT_VERSION:
        raise CurbflowError(f"{path}: written by curbflow {metadata['curbflow_version']}; upgrade to read it")
    return metadata


def read_table(path: Path) -> "pd.DataFrame":
    """A result file, after checking that this release understands its format."""
    import pyarrow.parquet as pq

    read_metadata(path)
    return pq.ParquetFile(path).read().to_pandas()
