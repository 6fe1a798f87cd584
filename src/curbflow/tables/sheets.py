"""Every kind of table file as rows of text: CSV, Parquet, JSON, workbooks and GIS layers."""

import csv
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError
from curbflow._text import MAX_FILE_BYTES, read_text, require_file
from curbflow.tables.records import records_in

# The libraries for Parquet, workbooks and GIS files are imported where they are used: a CSV file needs none.

Rows = Iterator[tuple[int, list[str]]]
LIST_MARK = "\x1f"
"""Ends each item of a cell that is a list. No id holds it."""
HEADER_WITHIN = 50
_MAX_CELLS = 100_000_000
_SEPARATORS = ",;\t|"
# Up to here a float holds every whole number exactly.
_EXACT_BELOW = 1e15
# The first bytes of each kind of file.
_PARQUET = b"PAR1"
_XLSX = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
_GEOPACKAGE = b"SQLite format 3"
_SHAPEFILE = b"\x00\x00\x27\x0a"


class Merge(NamedTuple):
    """Cells of a workbook that were joined into one."""

    rows: range
    """By their numbers in the file."""
    columns: range
    """From 0."""


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: Callable[[], Rows]
    """From the top, each with its number in the file."""
    separator: str | None = None
    """None where the format fixes the decimal point."""
    crs: str | None = None
    """Of the `geometry` column."""
    merges: Callable[[], list[Merge]] = list
    is_one_page: bool = False
    """Of an answer that has more."""


def sheets_of(path: Path, most_rows: int) -> list[Sheet]:
    """The tables that the file may hold: its sheets or layers, or its text under each separator."""
    require_file(path)
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(_PARQUET):
        return [_parquet(path, most_rows)]
    if start.startswith(_XLSX) and path.suffix.lower() == ".zip":
        return _zipped_shapefiles(path, most_rows)
    if start.startswith((_XLSX, _XLS)):
        return _workbook(path)
    if path.suffix.lower() in (".geojson", ".json"):
        return _json(path, most_rows)
    if start.startswith((_GEOPACKAGE, _SHAPEFILE)):
        return _layers(path, str(path.absolute()), most_rows)
    text = read_text(path)
    if text.count("\n") > most_rows:
        limit_rows(path, _count_rows(text), most_rows)
    return [Sheet("", partial(_text_rows, path, text, separator), separator) for separator in _SEPARATORS]


def _count_rows(text: str) -> int:
    """Counted quickly, with any title. An empty row is none, and a line break within quotes ends none."""
    unquoted = re.sub(r'"[^"]*"', "x", text)
    packed = unquoted.encode().translate(None, delete=f"{_SEPARATORS} ".encode())
    return len(packed.split()) - 1


def limit_rows(path: Path, count: int, most_rows: int) -> None:
    if count > most_rows:
        raise CurbflowError(f"{path}: over the limit of {most_rows:,} rows")


def _text_rows(path: Path, text: str, separator: str) -> Rows:
    csv.field_size_limit(MAX_FILE_BYTES)  # Under the wrong separator a whole line is one cell.
    lines = (match.group() for match in re.finditer(".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise CurbflowError(f"{path}: row {reader.line_num}: {error}; is a quote left open?") from None


def _text(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return "".join(f"{item}{LIST_MARK}" for item in value) + "."
    if isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_BELOW:
        return str(int(value))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        hours, minutes = divmod(minutes, 60)
        return f"{hours}:{minutes:02}:{seconds:02}"
    return "" if pd.isna(value) else str(value)


def _numbered(rows: Iterable[Iterable[Any]]) -> Rows:
    for number, row in enumerate(rows, 1):
        yield number, [_text(value) for value in row]


def frame_sheet(frame: pd.DataFrame, name: str = "", crs: str | None = None) -> Sheet:
    def rows() -> Rows:
        yield 0, [str(column) for column in frame.columns]
        yield from _numbered(frame.to_numpy(dtype=object))

    return Sheet(name, rows, crs=crs)


def _parquet(path: Path, most_rows: int) -> Sheet:
    """A nested field, such as Overture's `names.primary`, becomes a column `names_primary`."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(path)
        limit_rows(path, file.metadata.num_rows, most_rows)
        table = file.read()
        about_shapes = (table.schema.metadata or {}).get(b"geo")
        shape_columns = list(json.loads(about_shapes)["columns"]) if about_shapes else []
        table = table.drop_columns(shape_columns)
        while any(pa.types.is_struct(field.type) for field in table.schema):
            nested = set(table.column_names)
            table = table.flatten()
            table = table.rename_columns(
                [name if name in nested else name.replace(".", "_") for name in table.column_names]
            )
        frame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        if not shape_columns:
            return frame_sheet(frame)
        import geopandas

        shapes = geopandas.read_parquet(path, columns=shape_columns).geometry.force_2d().reset_index(drop=True)
        layer = geopandas.GeoDataFrame(frame.reindex(shapes.index), geometry=shapes.rename("geometry"))
        return frame_sheet(_layer_table(layer), crs=shapes.crs.to_wkt() if shapes.crs else None)
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise CurbflowError(f"{path}: damaged Parquet file: {error}") from None


def _json(path: Path, most_rows: int) -> list[Sheet]:
    """GeoJSON, an answer of ArcGIS, or a portal's records."""
    text = read_text(path)
    is_one_page = re.search(r'"exceededTransferLimit"\s*:\s*true', text) is not None
    records = None if '"FeatureCollection"' in text or '"geometryType"' in text else records_in(text)
    if records is None:
        driver = "ESRIJSON" if '"geometryType"' in text and '"FeatureCollection"' not in text else "GeoJSON"
        layers = _layers(path, f"{driver}:{path.absolute()}", most_rows)
        return [replace(layer, is_one_page=is_one_page) for layer in layers]
    limit_rows(path, len(records.table), most_rows)
    return [replace(frame_sheet(records.table), is_one_page=records.is_one_page)]


def _zipped_shapefiles(path: Path, most_rows: int) -> list[Sheet]:
    try:
        with zipfile.ZipFile(path) as archive:
            _require_small(archive, path)
            names = [name for name in archive.namelist() if name.lower().endswith(".shp") and "__MACOSX" not in name]
            names = [name for name in names if archive.open(name).read(len(_SHAPEFILE)) == _SHAPEFILE]
    except (zipfile.BadZipFile, RuntimeError) as error:
        raise CurbflowError(f"{path}: an archive that is damaged or locked ({error})") from None
    if not names:
        raise CurbflowError(f"{path}: an archive with no Shapefile; unpack it, and name the table")
    return [layer for name in names for layer in _layers(path, f"/vsizip/{path.absolute()}/{name}", most_rows)]


def _require_small(archive: zipfile.ZipFile, path: Path) -> None:
    if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
        raise CurbflowError(f"{path}: unpacks to over the limit of {MAX_FILE_BYTES / 1e6:.0f} MB")


def _workbook(path: Path) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    @lru_cache(maxsize=1)
    def loaded(name: str) -> Any:
        return book.get_sheet_by_name(name)

    def merges(name: str) -> list[Merge]:
        corners = loaded(name).merged_cell_ranges or []
        return [Merge(range(top + 1, bottom + 2), range(left, right + 1)) for (top, left), (bottom, right) in corners]

    def rows(name: str) -> Rows:
        try:
            sheet = loaded(name)
            if sheet.height * sheet.width > _MAX_CELLS:
                raise CurbflowError(f'{path}: the sheet "{name}" is over the limit of {_MAX_CELLS:,} cells')
            cells = sheet.to_python(skip_empty_area=False)
        except CalamineError as error:
            raise CurbflowError(f'{path}: the sheet "{name}" cannot be read: {error}') from None
        return _numbered(cells)

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                _require_small(archive, path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise CurbflowError(f"{path}: an archive, or a workbook that is damaged or locked ({error})") from None
    shown = (sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible)
    return [Sheet(name, partial(rows, name), merges=partial(merges, name)) for name in shown]


def _layer_table(layer: Any) -> pd.DataFrame:
    """Points become the columns lon and lat, or x and y if the layer has no coordinate system."""
    table = pd.DataFrame(layer)
    only_points = "geometry" in layer and set(layer.geom_type.dropna()) <= {"Point", "MultiPoint"}
    if not only_points:
        return table
    replaced = [name for name in table if name.lower() in ("x", "y", "lon", "lat", "geometry")]
    table = table.drop(columns=replaced)
    points = layer.geometry.where(~layer.geometry.is_empty).representative_point()
    if not layer.crs:
        return table.assign(x=points.x, y=points.y)
    points = points.to_crs("EPSG:4326")
    return table.assign(lon=points.x, lat=points.y)


def _layers(path: Path, source: str, most_rows: int) -> list[Sheet]:
    import pyogrio

    def rows(name: str) -> Rows:
        limit_rows(path, info[name]["features"], most_rows)
        try:
            layer = pyogrio.read_dataframe(source, layer=name, force_2d=True)
        except (RuntimeError, UnicodeError) as error:
            raise CurbflowError(f'{path}: the layer "{name}" cannot be read: {error}') from None
        return frame_sheet(_layer_table(layer)).rows()

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            info = {name: pyogrio.read_info(source, layer=name) for name, _ in pyogrio.list_layers(source)}
    except RuntimeError as error:
        raise CurbflowError(f"{path}: not a whole GIS file: {error}") from None
    return [Sheet(name, partial(rows, name), crs=about["crs"]) for name, about in info.items()]
