"""Name the columns of a sheet that were not used. One that could change the plan is a warning, with its cure."""

import re
import statistics
from collections.abc import Callable, Sequence

from curbflow._remarks import Remarks
from curbflow.tables.cells import Table, is_number
from curbflow.tables.clock import Side, looks_like_time, spans_in
from curbflow.tables.dates import calendar, is_date
from curbflow.tables.headers import columns_setting, spelling
from curbflow.tables.units import DURATION, WEIGHT
from curbflow.tours.sheets.roles import (
    HOURS,
    SECOND_WINDOW,
    WINDOW,
    Column,
    Roles,
    WindowRoles,
    free_columns,
    may_be_id,
)

# For a header's words, with spaces between them.
_TIMES = (
    r"window|\btw\b|slot|deadline|earliest|latest|\b(due|ready|eta|opens?|opening|closes?|closing|shift|time|hours)\b"
    r"|fenster|zeit|creneau|horaire|heure|horario|ventana|franja|orario|tijd"
)
_BOUNDS = r"window|\btw\b|slot|fenster|\b(earliest|latest|start|end|from|to|due|ready|opens?|closes?)\b"
_STARTS = r"earliest|\b(start|from|after|begin|ready|opens?|von|ab|debut|desde)\b"
_DATES = r"\b(date|day|weekday|tag|jour|fecha|dia)\b|datum"
_DURATIONS = (
    r"service|servicio|duration|dwell|unload|handling|dauer|duree|duracion|durata|\b(mins?|minutes|secs?|seconds)\b"
)
_WEIGHTS = r"weight|gewicht|\b(wt|mass|poids|peso|kgs?|lbs?|pounds|grams|oz|tons?|tonnes)\b"
_OF_VANS = r"\b(vans?|vehicles?|trucks?|cars|fleet|drivers)\b|fahrzeug|vehicul"
_CAPACITIES = r"capacit|kapazit|payload"
_LONGEST_USUAL_STOP_MIN = 30  # Numbers up to this are likelier minutes than seconds.
_MARK_PICKUPS = "a row has one place; for goods that go from there to the depot, write pickup in a column of its own"
_WRITE_TIMES = "write times like 14:30 and windows like 09:00-12:00"


def remark_on_orders(table: Table, roles: Roles, remarks: Remarks) -> list[str]:
    """Returns the columns that were warned of."""
    unused = _Unused(table, roles, remarks)
    unused.warn("pickups", _describes_pickups, lambda _: _MARK_PICKUPS)
    unused.warn("dates", _holds_dates, lambda columns: _date_cure(columns, roles))
    unused.warn("durations", _holds_durations, lambda columns: _service_cure(columns, roles))
    unused.warn("weights", _holds_weights, lambda columns: _weight_cure(columns, roles))
    unused.warn("times", _holds_times, lambda columns: _window_cure(columns, roles, WINDOW))
    unused.warn("counts of vans", _counts_vans, lambda _: "those belong in `vans.count`, or in the table of depots")
    unused.note_the_rest()
    return unused.warned_of


def remark_on_depots(table: Table, roles: Roles, remarks: Remarks) -> None:
    unused = _Unused(table, roles, remarks)
    unused.warn("dates", _holds_dates, lambda _: "a depot is taken to work on the day of the plan")
    unused.warn("durations", _holds_durations, lambda _: "those belong in `vans.shift_min` and `vans.reload_min`")
    unused.warn("loads", _holds_loads, lambda _: "those belong in `vans.parcels`, `.size` and `.weight_kg`")
    unused.warn("times", _holds_times, lambda columns: _window_cure(columns, roles, HOURS))
    unused.warn("counts of vans", _counts_vans, lambda columns: _vans_cure(columns, roles))
    unused.note_the_rest()


class _Unused:
    def __init__(self, table: Table, roles: Roles, remarks: Remarks) -> None:
        self._table = table
        self._roles = roles
        self._remarks = remarks
        self._free = free_columns(table, roles)
        self.warned_of: list[str] = []

    def warn(self, what: str, holds: Callable[[Column], bool], cure: Callable[[Sequence[Column]], str]) -> None:
        columns = [column for column in self._free if column.name not in self.warned_of and holds(column)]
        if columns:
            names = [column.name for column in columns]
            self.warned_of += names
            self._remarks.warnings.append(
                f"{self._table.path.name}: no use was made of the {what} in {', '.join(names)}; {cure(columns)}"
            )

    def note_the_rest(self) -> None:
        self._remarks.notes.extend(self._table.unused({"lon", "lat", *self._roles.values(), *self.warned_of}))


def _holds_dates(column: Column) -> bool:
    if column.mostly(is_date):
        return True
    has_digits = column.mostly(lambda cell: re.search(r"\d", cell))
    return column.mentions(_DATES) and has_digits and not column.mostly(looks_like_time)


def _describes_pickups(column: Column) -> bool:
    """As "Pickup address" does. One that marks or counts them has a role."""
    return column.mentions(r"pick ?up|abhol")


def _holds_durations(column: Column) -> bool:
    if column.mentions(_BOUNDS) or may_be_id(column):
        return False
    if column.mostly(lambda cell: re.match(r"(0?[5-9]|1\d|2[0-3]):\d\d:", cell)):  # times of day
        return False
    if column.mentions(_DURATIONS):
        return column.mostly(lambda cell: re.match(r"(PT)?[\d.]", cell))
    # "14h" is a time of day, and 3B and 5S are doors.
    return column.mostly(lambda cell: DURATION.is_in(cell) and re.search(r"min|sec|hour", cell.lower()))


def _holds_weights(column: Column) -> bool:
    return column.mentions(_WEIGHTS) or column.mostly(WEIGHT.is_in)


def _holds_loads(column: Column) -> bool:
    return _holds_weights(column) or column.mentions(_CAPACITIES)


def _holds_times(column: Column) -> bool:
    """Also free text with a time in it, such as "ring twice, not before 2pm"."""
    in_text = re.compile(r"\b\d\d?(:[0-5]\d\b| ?([ap]m|uhr)\b|h[0-5]\d\b)", re.IGNORECASE)
    numbered_bounds = column.mentions(_BOUNDS) and column.mostly(is_number) and not may_be_id(column)
    if column.mentions(_TIMES) or numbered_bounds or column.mostly(looks_like_time):
        return True
    return any(in_text.search(cell) for cell in column.sample)


def _counts_vans(column: Column) -> bool:
    return column.mentions(_OF_VANS) and not may_be_id(column) and column.mostly(lambda cell: cell[0].isdigit())


def _setting(**columns: Column) -> str:
    return columns_setting(**{ours: spelling(column.header) for ours, column in columns.items()})


def _date_cure(columns: Sequence[Column], roles: Roles) -> str:
    if "delivery_date" in roles:
        return f"the day is that of {roles['delivery_date']}"
    several = [column for column in columns if len(column.sample) > 1]
    if not several:
        return "it has one date only, which is taken to be the day of the plan"
    if calendar(several[0].sample) is None:
        return "orders of several dates are planned as one day. If these are the days of delivery, keep one day's rows"
    setting = _setting(delivery_date=several[0])
    return f"orders of several dates are planned as one day. If these are the days of delivery, set {setting}"


def _service_cure(columns: Sequence[Column], roles: Roles) -> str:
    if "service_s" in roles:
        return f"the time at a door is that of {roles['service_s']}"
    column = columns[0]
    if column.states_unit(DURATION):
        return f"if that is the time at a door, set {_setting(service_s=column)}"
    if not all(map(is_number, column.sample)):
        return f'if that is the time at a door, write it like 0:05:00 or "5 min", and set {_setting(service_s=column)}'
    options = [f"{_setting(service_s=column)} for seconds", f"{_setting(service_min=column)} for minutes"]
    whole_parts = [int(re.sub(r"\D.*", "", cell)[:9] or 0) for cell in column.sample]
    if statistics.median(whole_parts) <= _LONGEST_USUAL_STOP_MIN:
        options.reverse()
    return f"if that is the time at a door, set {' or '.join(options)}"


def _weight_cure(columns: Sequence[Column], roles: Roles) -> str:
    if "weight_kg" in roles:
        return f"the weight is that of {roles['weight_kg']}"
    column = columns[0]
    if column.states_unit(WEIGHT):
        return f"if that is the weight of the whole row, set {_setting(weight_kg=column)}"
    if column.mentions("|".join(WEIGHT.unclear)) or not column.mostly(is_number):
        return "give them in kilograms, under weight_kg"
    return f"set {_setting(weight_kg=column)} for kilograms or {_setting(weight_lb=column)} for pounds"


def _vans_cure(columns: Sequence[Column], roles: Roles) -> str:
    if "vans" in roles:
        return f"a depot's vans are those of {roles['vans']}"
    if not all(map(is_number, columns[0].sample)):
        return "give them as whole numbers, under vans"
    return f"if that counts a depot's vans, set {_setting(vans=columns[0])}"


def _window_cure(columns: Sequence[Column], roles: Roles, window: WindowRoles) -> str:
    """Only columns that can be read are proposed."""
    open_ends = [role for role in (window.earliest, window.latest) if role not in roles]
    if window.whole in roles or not open_ends:
        used = " and ".join(roles[role] for role in window if role in roles)
        return f"the window is that of {used}{_second_window_cure(roles, window)}"
    readable = [column for column in columns if column.reads_as(Side.LATEST)]
    if not readable:
        return f"if they limit the plan, {_WRITE_TIMES}, under {window.earliest} and {window.latest}"
    wholes = [column for column in readable if column.reads_as(None)]
    if wholes and len(open_ends) == 2:
        return f"if that is the window, set {_setting(**{window.whole: wholes[0]})}"
    if len(open_ends) == 2 and len(readable) > 1:
        first, last = sorted(readable[:2], key=_mean_time_s)
        return f"if they are the window, set {_setting(**{window.earliest: first, window.latest: last})}"
    column = readable[0]
    if not column.mentions(_STARTS):
        open_ends.reverse()
    return "set " + ", or ".join(f"{_setting(**{end: column})} if that is its meaning" for end in open_ends)


def _second_window_cure(roles: Roles, window: WindowRoles) -> str:
    if window is not WINDOW or roles.keys() & set(SECOND_WINDOW):
        return ""
    return f"; a second one goes under {SECOND_WINDOW.earliest} and {SECOND_WINDOW.latest}"


def _mean_time_s(column: Column) -> float:
    spans = [span for cell in column.sample for span in spans_in(cell, Side.LATEST) or []]
    return statistics.fmean([span.latest.seconds or 0 for span in spans if span.latest] or [0])
