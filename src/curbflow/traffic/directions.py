"""Which way a count is for."""

import re

import numpy as np
from scipy.spatial import KDTree

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.tables.headers import folded

# A city that counts by direction has a second row nearby for most counts on two-way streets, and one that gives
# totals for few. Loops lie before each junction, so the two directions of a street may be a block apart.
_PAIRED_SHARE = 1 / 3
PAIRED_WITHIN_M = 200
_BOTH = re.compile(r"both.*|total|all|combined|two.?way|2.?way|c|beide.*|gesamt|(les )?deux.*|double.*|ambos.*")
_POINTS = {"n": 1j, "e": 1, "s": -1j, "w": -1}
_WORDS = {
    "north|nord|norte|noord": "n",
    "south|sued|sud|sur|zuid": "s",
    "ouest|oeste|ovest|west": "w",
    "east|este?|oo?st": "e",
}
_FILLER = re.compile(r"bound|wards?|wa?e?rts|^(?:to|nach|richtung|vers)\b|[\s_-]")


def is_both(text: str) -> bool:
    return bool(_BOTH.fullmatch(folded(text).strip()))


def heading_of(text: str) -> complex | None:
    """As a step of length 1, with east real and north imaginary. None unless the text is a point of the compass."""
    letters = _FILLER.sub("", folded(text))
    for words, letter in _WORDS.items():
        letters = re.sub(words, letter, letters)
    found = re.fullmatch(r"([nesw]{1,3})b?", letters)
    if not found:
        return None
    steps = [_POINTS[letter] for letter in found[1]]
    if len(steps) == 2 and not sum(steps):  # From one to the other, as in "Nord-Sud".
        return complex(steps[1])
    return complex(sum(steps) / abs(sum(steps))) if sum(steps) else None


def of_bearing(degrees: float) -> complex:
    """Clockwise from north."""
    return complex(np.sin(np.radians(degrees)), np.cos(np.radians(degrees)))


def has_a_partner(xy: FloatArray, street: IntArray, veh_day: FloatArray, within_m: float) -> BoolArray:
    """Whether another count lies so near on the same street. One with the same figure is only a copy."""
    one, other = KDTree(xy).query_pairs(within_m, output_type="ndarray").T
    is_pair = (street[one] == street[other]) & (veh_day[one] != veh_day[other])
    return np.isin(np.arange(len(xy)), [one[is_pair], other[is_pair]])


def counts_by_direction(partnered: BoolArray) -> bool:
    """From whether each count on a two-way street has a partner. A flag in a file is no proof of that."""
    return bool(len(partnered)) and bool(partnered.mean() >= _PAIRED_SHARE)
