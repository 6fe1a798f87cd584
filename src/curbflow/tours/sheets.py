"""A workbook for the dispatcher, with a sheet for each van. Whatever a user wrote stays text."""

import zipfile
from pathlib import Path

import pandas as pd

from curbflow._store import atomic

_MARK = "Written by curbflow"
_TIMES = {"arrival_s": "Arrive", "earliest_s": "Earliest", "latest_s": "Latest"}
_HEADERS = {
    **{"sequence": "Stop", "arrival_s": "Arrive", "dwell_s": "Stand (s)", "place": "Stand on", "in_bay": "In a bay"},
    **{"stop_lat": "Stop lat", "stop_lon": "Stop lon", "order": "Order", "address": "Address", "parcels": "Parcels"},
    **{"walk_m": "Walk (m)", "earliest_s": "Earliest", "latest_s": "Latest", "lat": "Door lat", "lon": "Door lon"},
    "reason": "Why not",
}


def is_ours(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _MARK.encode() in archive.read("docProps/core.xml")
    except (zipfile.BadZipFile, KeyError):
        return False


def write_sheets(path: Path, routes: pd.DataFrame, stops: pd.DataFrame, orders: pd.DataFrame) -> None:
    import xlsxwriter

    stops = stops.rename(columns={"lon": "stop_lon", "lat": "stop_lat"})
    stops["place"] = (
        stops["street"].where(stops["street"] != "", stops["link"].astype(str)).mask(stops["off_network"], "")
    )
    driven = stops.merge(orders, on=["van", "sequence"]).drop(columns="reason").groupby("van")
    tables = {
        f"Van {van.van}": (f"From depot {van.depot}, {van.km:.1f} km", van, driven.get_group(van.van))
        for van in routes.itertuples()
    }
    for mode, title in (("drone", "Drones"), ("unserved", "Unserved")):
        if len(
            rows := orders[orders["mode"] == mode].drop(columns=["sequence", "walk_m", *["reason"] * (mode == "drone")])
        ):
            tables[title] = f"{len(rows):,} orders", None, rows
    with atomic(path) as scratch, xlsxwriter.Workbook(scratch, {"in_memory": True}) as book:
        book.set_properties({"comments": _MARK})
        bold, time = book.add_format({"bold": True}), book.add_format({"num_format": "[hh]:mm"})
        for title, (about, van, rows) in tables.items():
            sheet, columns = book.add_worksheet(title), [column for column in _HEADERS if column in rows]
            sheet.write_string(0, 0, f"{title}. {about}", bold)
            for k, label, seconds in ((0, "Leave", van.depart_s), (2, "Back", van.return_s)) if van else ():
                sheet.write_string(1, k, label)
                sheet.write_number(1, k + 1, seconds / 86_400, time)
            for k, column in enumerate(columns):
                sheet.write_string(2, k, _HEADERS[column], bold)
                sheet.set_column(k, k, 28 if column in ("place", "address", "reason") else 11)
                for row, value in enumerate(rows[column].tolist(), 3):
                    if isinstance(value, str | bool) or column == "order":
                        sheet.write_string(row, k, "yes" * value if isinstance(value, bool) else str(value))
                    elif not pd.isna(value):
                        sheet.write_number(row, k, *((value / 86_400, time) if column in _TIMES else (value,)))
            sheet.freeze_panes(3, 0)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
