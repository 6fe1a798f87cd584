"""What vans carry, and how much they hold."""

from collections.abc import Iterable
from typing import NamedTuple

from curbflow.config.tours import Vans

_ROUNDING = 1e-9  # of a limit, so that ten loads of 0.1 fit into 1


class Load(NamedTuple):
    """Its fields are named as the orders' columns and the keys of `vans` are."""

    parcels: float = 0
    size: float = 0
    weight_kg: float = 0

    def plus(self, other: "Load") -> "Load":
        return Load(self.parcels + other.parcels, self.size + other.size, self.weight_kg + other.weight_kg)

    def less(self, other: "Load") -> "Load":
        return Load(self.parcels - other.parcels, self.size - other.size, self.weight_kg - other.weight_kg)

    def at_least(self, other: "Load") -> "Load":
        return Load(*map(max, self, other))

    def over(self, vans: Vans) -> list[str]:
        """The limits of a van that it breaks."""
        return [name for name, limit in limits_of(vans).items() if getattr(self, name) > limit * (1 + _ROUNDING)]


COLLECTED = tuple(f"collected_{name}" for name in Load._fields)
"""The orders' columns for what is picked up."""


def total(loads: Iterable[Load]) -> Load:
    return Load(*map(sum, zip(*loads, strict=True)))


def limits_of(vans: Vans) -> dict[str, float]:
    """Those that are set, by the field of `Load` that each limits."""
    return {name: getattr(vans, name) for name in Load._fields if getattr(vans, name)}
