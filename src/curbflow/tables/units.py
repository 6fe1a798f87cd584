"""Durations, weights, lengths and rates, in whatever unit a header or a cell names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from curbflow._errors import CurbflowError
from curbflow._types import FloatArray
from curbflow.tables.cells import Table, is_number
from curbflow.tables.headers import folded, words

_WITH_UNIT = re.compile(r"(?P<number>[-+]?[\d.,][\d., ']*?) ?(?:x? ?(?:/ ?|(?:per|a|pro|par) ))?(?P<unit>[a-z]+)\.?")
_STOPWATCH = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
# Such as "1 h 30 min", and PT5M of ISO 8601.
_IN_PARTS = re.compile(r"(?:pt)?(?:(\d+) ?h(?:rs?|ours?)? ?)?(?:(\d+) ?m(?:ins?|inutes?)? ?)?(?:(\d+) ?s(?:ecs?)?)?")


@dataclass(frozen=True)
class Quantity:
    factors: Mapping[str, float]
    """By a unit's name: its worth in the unit that curbflow counts in."""
    unclear: frozenset[str]
    """Names of units that have no one worth."""

    def factor_in(self, header: str) -> float | None:
        """Of the last unit that it names: "Min. service time (s)" is in seconds."""
        units = [word for word in words(header) if word in self.factors]
        return self.factors[units[-1]] if units else None

    def is_in(self, cell: str) -> bool:
        """Whether the cell is a number with one of its units."""
        found = _WITH_UNIT.fullmatch(folded(cell))
        return found is not None and found["unit"] in self.factors and is_number(found["number"])


def _factors(by_names: Mapping[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in by_names.items() for name in names.split()}


DURATION = Quantity(
    _factors(
        {
            "ms millis milliseconds": 0.001,
            "s sec secs second seconds sek sekunden secondes seg segundos secondi seconden": 1,
            "m mn min mins minute minutes minuten minutos minuti": 60,
            "h hr hrs hour hours std stunden heure heures hora horas ore uur uren": 3600,
        }
    ),
    unclear=frozenset({"day", "days"}),
)
WEIGHT = Quantity(
    _factors(
        {
            "g gr gram grams gramm gramme grammes gramos grammi": 0.001,
            "kg kgs kilo kilos kilogram kilograms kilogramm kilogrammes kilogramos": 1,
            "t tonne tonnes tonnen toneladas": 1000,
            "oz ounce ounces": 0.028349523125,
            "lb lbs pound pounds libras": 0.45359237,
        }
    ),
    unclear=frozenset({"ton", "tons", "cwt", "stone", "pfund"}),
)
LENGTH = Quantity(
    _factors({"mm": 0.001, "cm": 0.01, "m metre metres meter meters metros metri": 1, "ft foot feet": 0.3048}),
    unclear=frozenset(),
)
WORKING_DAYS_A_WEEK = 5
A_DAY = Quantity(
    _factors(
        {
            "day daily tag taglich jour dia giorno dag": 1,
            "week weekly wk woche wochentlich semaine semana settimana": 1 / WORKING_DAYS_A_WEEK,
            "month monthly monat mois mes mese maand": 12 / 52 / WORKING_DAYS_A_WEEK,
            "year yearly annual annum jahr an annee ano anno jaar": 1 / 52 / WORKING_DAYS_A_WEEK,
        }
    ),
    unclear=frozenset({"hour", "hourly", "fortnight", "quarter"}),
)
"""A rate, for each working day."""


def timed_s(cell: str, header: str) -> float | None:
    """The seconds of 0:05:00 or "1 h 30 min". Whether 5:00 is hours or minutes, only the header can tell."""
    text = folded(cell)
    parts = _IN_PARTS.fullmatch(text)
    if parts and any(parts.groups()):
        hours, minutes, seconds = (float(part or 0) for part in parts.groups())
        return 3600 * hours + 60 * minutes + seconds
    watch = _STOPWATCH.fullmatch(text)
    if not watch:
        return None
    sixtieths = 60 * float(watch[1]) + float(watch[2])
    if watch[3]:
        return 60 * sixtieths + float(watch[3])
    named = set(words(header))
    if named & {"h", "hh", "hours"}:
        return 60 * sixtieths
    return sixtieths if "ss" in named else None


def amounts(
    table: Table, column: str, quantity: Quantity, *, blank: bool, most: float = 1e12, usual: float = 1
) -> FloatArray:
    """A cell's own unit comes first, then the header's, that of the column which it stands for, and `usual`."""
    header = table.header(column)
    unclear = quantity.unclear.intersection(words(header))
    if unclear and quantity.factor_in(header) is None:
        raise CurbflowError(f'{table.path}: "{header}": {min(unclear)} is no unit of one size; convert the column')
    usual = quantity.factor_in(header) or quantity.factor_in(column) or usual
    texts = table.texts(column)
    split = {text: _number_and_factor(text, header, quantity, usual) for text in set(texts)}
    table.refuse(
        (i, f'{column} "{text}" could be hours or minutes; write it like 0:05:00')
        for i, text in enumerate(texts)
        if quantity is DURATION and _STOPWATCH.fullmatch(split[text][0])
    )
    bare = replace(table, cells=table.cells | {column: [split[text][0] for text in texts]})
    values: FloatArray = bare.numbers(column, blank=blank) * np.array([split[text][1] for text in texts])
    table.refuse(
        (i, f'{column} is "{texts[i]}", which makes {values[i]:g}; it must lie between 0 and {most:g}')
        for i in np.flatnonzero(values > most).tolist()
    )
    return values


def _number_and_factor(cell: str, header: str, quantity: Quantity, usual: float) -> tuple[str, float]:
    seconds = timed_s(cell, header) if quantity is DURATION else None
    if seconds is not None:
        return str(round(seconds)), 1
    found = _WITH_UNIT.fullmatch(folded(cell))
    if found and found["unit"] in quantity.factors:
        return found["number"], quantity.factors[found["unit"]]
    return cell, usual
