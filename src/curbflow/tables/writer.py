"""The one writer of a folder of results: Parquet tables, GeoJSON layers and workbooks."""

import json
import zipfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xlsxwriter

from curbflow._errors import CurbflowError, listing
from curbflow._store import FORMAT_VERSION, atomic, is_result, versions, write_table, write_text

_WORKBOOK_MARK = "Written by curbflow"
_LAYER_MARK = b'"curbflow": {"format_version"'
_LAYER_MARK_WITHIN = 100  # bytes

FillWorkbook = Callable[[xlsxwriter.Workbook], None]


@dataclass(frozen=True)
class Layer:
    """A table for a GIS."""

    table: pd.DataFrame
    shapes: Any
    """One for each row, in longitude and latitude; None for a row that has no place."""


def write_results(
    folder: Path,
    tables: Mapping[str, pd.DataFrame],
    config: Any,
    *,
    layers: Mapping[str, Layer] | None = None,
    workbooks: Mapping[str, FillWorkbook] | None = None,
    about: Mapping[str, Any] | None = None,
    outdated: Iterable[str] = (),
    own_folder: bool = False,
) -> None:
    """Replace an earlier result. Any other file of the same name is refused, unless the folder is curbflow's own.

    `outdated` names further files that an earlier result may have had. The last table goes first and comes back
    last, so a folder that has it is whole.
    """
    layers = layers or {}
    workbooks = workbooks or {}
    names = [f"{name}.geojson" for name in layers]
    names += [f"{name}.xlsx" for name in workbooks]
    names += [name for name in outdated if name not in names]
    names += [f"{name}.parquet" for name in tables]
    present = [folder / name for name in names if (folder / name).exists()]
    foreign = [] if own_folder else [path.name for path in present if not _is_ours(path)]
    if foreign:
        raise CurbflowError(f"{folder}: holds {listing(foreign)}, not written by curbflow; choose another folder")
    for path in reversed(present):
        path.unlink()

    for name, layer in layers.items():
        _write_layer(folder / f"{name}.geojson", layer)
    for name, fill in workbooks.items():
        _write_workbook(folder / f"{name}.xlsx", fill)
    for name, table in tables.items():
        write_table(folder / f"{name}.parquet", table, config, **about or {})


def _write_layer(path: Path, layer: Layer) -> None:
    properties = layer.table.round(6).to_json(orient="records", lines=True, double_precision=6).split("\n")
    shapes = shapely.to_geojson(np.array(layer.shapes, dtype=object))
    features = (
        f'{{"type": "Feature", "properties": {own}, "geometry": {shape or "null"}}}'
        for own, shape in zip(properties, shapes, strict=False)
    )
    about = json.dumps({"format_version": FORMAT_VERSION, **versions()})
    write_text(path, f'{{"type": "FeatureCollection", "curbflow": {about}, "features": [{", ".join(features)}]}}')


def _write_workbook(path: Path, fill: FillWorkbook) -> None:
    with atomic(path) as scratch, xlsxwriter.Workbook(scratch, {"in_memory": True}) as book:
        book.set_properties({"comments": _WORKBOOK_MARK})
        fill(book)


def _is_ours(path: Path) -> bool:
    if path.suffix == ".parquet":
        return is_result(path)
    if path.suffix == ".geojson":
        with path.open("rb") as file:
            return _LAYER_MARK in file.read(_LAYER_MARK_WITHIN)
    try:
        with zipfile.ZipFile(path) as archive:
            return _WORKBOOK_MARK.encode() in archive.read("docProps/core.xml")
    except (zipfile.BadZipFile, KeyError):
        return False
