"""A workbook for the dispatcher, with a sheet for each van. Whatever a user wrote stays text."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xlsxwriter

from curbflow.tables.clock import DAY_S
from curbflow.tours.model.day import clock

_HEADERS = {
    "drone_depot": "Depot",
    "takeoff_s": "Take off",
    "landing_s": "Arrive",
    "sequence": "Stop",
    "arrival_s": "Arrive",
    "dwell_s": "Stand (s)",
    "place": "Stand on",
    "in_bay": "In a bay",
    "stop_lat": "Stop lat",
    "stop_lon": "Stop lon",
    "order": "Order",
    "address": "Address",
    "parcels": "Parcels",
    "walk_m": "Walk (m)",
    "earliest_s": "Earliest",
    "latest_s": "Latest",
    "lat": "Door lat",
    "lon": "Door lon",
    "collected_parcels": "Collect",
    "share": "Part",
    "reason": "Why not",
}
_TIME_COLUMNS = ("arrival_s", "earliest_s", "latest_s", "takeoff_s", "landing_s")
_FLIGHT_COLUMNS = ["drone_depot", "takeoff_s", "landing_s"]
_WIDE_COLUMNS = ("place", "address", "reason")
_WIDE = 28
_NARROW = 11
_TITLE_ROW, _TIMES_ROW, _HEADER_ROW = range(3)
_PAUSE_TITLES = {"break": "Break", "reload": "Reload at the depot"}


def fill_workbook(
    routes: pd.DataFrame, stops: pd.DataFrame, pauses: pd.DataFrame, orders: pd.DataFrame, book: xlsxwriter.Workbook
) -> None:
    """From the rows of one plan."""
    sheets = _Sheets(book)
    if not orders["collected_parcels"].any():
        orders = orders.drop(columns="collected_parcels")
    if (orders["parts"] > 1).any():
        share = orders["part"].astype(str) + " of " + orders["parts"].astype(str)
        orders = orders.assign(share=share.where(orders["parts"] > 1, ""))
    served = _places(stops).merge(orders, on=["van", "sequence"]).drop(columns=["reason", *_FLIGHT_COLUMNS])
    by_van = _with_pauses(served, pauses).groupby("van")
    for van in routes.itertuples():
        of_type = "" if van.van_type == "1" and routes["van_type"].nunique() == 1 else f"Type {van.van_type}. "
        about = f"{of_type}From depot {van.depot}, {van.km:.1f} km"
        sheets.add(f"Van {van.van}", about, by_van.get_group(van.van), {"Leave": van.depart_s, "Back": van.return_s})

    not_by_van = orders.drop(columns=["sequence", "walk_m"])
    flown = not_by_van[orders["mode"] == "drone"].drop(columns="reason").sort_values(["drone_depot", "takeoff_s"])
    left_out = not_by_van[orders["mode"] == "unserved"].drop(columns=_FLIGHT_COLUMNS)
    for title, rows in (("Drones", flown), ("Unserved", left_out)):
        if len(rows):
            sheets.add(title, f"{len(rows):,} orders", rows, times_s={})


def _places(table: pd.DataFrame) -> pd.DataFrame:
    """With where the van stands, in words."""
    place = table["street"].where(table["street"] != "", table["link"].astype(str))
    if "off_network" in table:
        place = place.mask(table["off_network"], "")
    return table.rename(columns={"lon": "stop_lon", "lat": "stop_lat"}).assign(place=place)


def _with_pauses(served: pd.DataFrame, pauses: pd.DataFrame) -> pd.DataFrame:
    """Each is a row of its own, with its kind in place of an order."""
    if pauses.empty:
        return served
    rows = _places(pauses).assign(
        arrival_s=pauses["begin_s"],
        dwell_s=pauses["end_s"] - pauses["begin_s"],
        order=pauses["kind"].map(_PAUSE_TITLES),
    )
    rows = pd.concat([rows[rows.columns.intersection(served.columns)], served.astype(object)], ignore_index=True)
    return rows.sort_values(["van", "arrival_s"], kind="stable")


class _Sheets:
    def __init__(self, book: xlsxwriter.Workbook) -> None:
        self._book = book
        self._bold = book.add_format({"bold": True})
        self._time = book.add_format({"num_format": "[hh]:mm"})

    def add(self, title: str, about: str, rows: pd.DataFrame, times_s: Mapping[str, float]) -> None:
        sheet = self._book.add_worksheet(title)
        sheet.write_string(_TITLE_ROW, 0, f"{title}. {about}", self._bold)
        for number, (label, time_s) in enumerate(times_s.items()):
            sheet.write_string(_TIMES_ROW, 2 * number, label)
            self._write_time(sheet, _TIMES_ROW, 2 * number + 1, time_s)
        for column, name in enumerate(name for name in _HEADERS if name in rows):
            sheet.write_string(_HEADER_ROW, column, _HEADERS[name], self._bold)
            sheet.set_column(column, column, _WIDE if name in _WIDE_COLUMNS else _NARROW)
            for row, value in enumerate(rows[name].tolist(), _HEADER_ROW + 1):
                self._write_cell(sheet, row, column, name, value)
        sheet.freeze_panes(_HEADER_ROW + 1, 0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)

    def _write_cell(self, sheet: Any, row: int, column: int, name: str, value: Any) -> None:
        if isinstance(value, bool):
            sheet.write_string(row, column, "yes" if value else "")
        elif isinstance(value, str) or name == "order":
            sheet.write_string(row, column, str(value))
        elif pd.isna(value):
            return
        elif name in _TIME_COLUMNS:
            self._write_time(sheet, row, column, value)
        else:
            sheet.write_number(row, column, value)

    def _write_time(self, sheet: Any, row: int, column: int, time_s: float) -> None:
        """A spreadsheet counts time in days, and cannot show one below zero."""
        if time_s >= 0:
            sheet.write_number(row, column, time_s / DAY_S, self._time)
        else:
            days, within_s = divmod(time_s, DAY_S)
            sheet.write_string(row, column, f"{clock(within_s)} ({days:.0f} d)")
