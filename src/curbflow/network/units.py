"""The one place where units are named, and settled against the coordinates."""

import re

import numpy as np

from curbflow._errors import CurbflowError
from curbflow._types import FloatArray

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
KMH = {"kmh": 1.0, "mph": 1.609344, "m/s": 3.6, "knots": 1.852}
TONNES = {"t": 1.0, "kg": 0.001, "lbs": 0.00045359237, "st": 0.90718474, "lt": 1.0160469}
MINUTES = {"s": 1 / 60, "min": 1.0, "h": 60.0}
_SPELLINGS = {
    "m": "met(er|re)s?",
    "km": "kilomet(er|re)s?",
    "ft": "foot|feet|'",
    "mi": "miles?",
    "kmh": "kph|km/hr?|kmph",
    "mph": "mi/h",
    "t": "tonnes?|tons?",
    "lbs": "lb",
}
# The straightest fifth of a network's links are about as long as the line between their nodes.
_STRAIGHT = (0.8, 1.45)


def unit_of(text: str, units: dict[str, float]) -> str | None:
    return next((n for n in units if re.fullmatch(f"{n}|{_SPELLINGS.get(n, n)}", text.strip().lower())), None)


def quantity(text: str, units: dict[str, float]) -> float | None:
    """A number in the first of the units, unless it names another: `25 mph`, `3,5 t` or `6'6"`."""
    text = text.replace("′", "'").replace("″", '"')
    if units is METRES and (centimetres := re.fullmatch(r"(\d+) ?cm", text.strip())):
        return int(centimetres[1]) / 100
    if units is METRES and (feet := re.fullmatch(r"(\d+) ?(?:'|ft) ?([\d.]+) ?(?:\"|''|in)?", text.strip())):
        return (int(feet[1]) + float(feet[2]) / 12) * METRES["ft"]
    parts = re.fullmatch(r"(\d+(?:[.,]\d+)?) ?(\D*)", re.sub(r",(?=\d{3} ?(kg|lb))", "", text.strip()))
    unit = parts and unit_of(parts[2] or next(iter(units)), units)
    return float(parts[1].replace(",", ".")) * units[unit] if parts and unit else None


def length_unit(
    length: FloatArray, straight_m: FloatArray, stated: str | None, forced: bool
) -> tuple[str, list[str], list[str]]:
    """The unit that the lengths are in, with notes and warnings. A `forced` one is the config's, and stands."""
    cure = "set `network.length_unit`"
    if not (known := (length > 0) & (straight_m > 0)).any():
        if stated is None and (length > 0).any():
            raise CurbflowError(f"nothing states the unit of length, and no coordinates show it; {cure}")
        return stated or "m", [], []
    ratio = {unit: float(np.quantile(length[known] * m / straight_m[known], 0.2)) for unit, m in METRES.items()}
    fitting = [unit for unit in METRES if _STRAIGHT[0] <= ratio[unit] <= _STRAIGHT[1]]
    best = min(fitting, key=lambda unit: abs(np.log(ratio[unit] / 1.05)), default=None)
    if stated in fitting:
        return str(stated), [], []
    if stated is None:
        if best is None:
            raise CurbflowError(f"in no unit do the lengths match the distances between nodes; check `crs`, or {cure}")
        return best, [f"lengths were read in {best}, which matches the distances between nodes"], []
    cause = f"lengths in {stated} come to {ratio[stated]:.3g} times the distances between nodes"
    if best and not forced:
        said = f"{cause}, so they were read in {best}; to overrule that, {cure}"
        return (best, [], [said]) if 1 < ratio[stated] < 3 else (best, [said], [])  # Roads may really wind so.
    if forced or 1 / 3 < ratio[stated] < 3:
        return stated, [], [f"{cause}; check `crs` and `network.length_unit`"]
    raise CurbflowError(f"{cause}; check `crs`, or {cure}")
