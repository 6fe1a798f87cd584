"""Write results whole or not at all, and Parquet files that carry their provenance."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from curbflow._errors import CurbflowError

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
# The summary is last, since it is written last.
CASE_TABLES = ("links", "nodes", "routes", "tradeoff", "budget_sweep", "summary")
_KEY = b"curbflow"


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
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise CurbflowError(f"{path}: cannot be written ({cause}); mend that and run again") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


@cache
def versions() -> dict[str, str]:
    from importlib.metadata import version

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
