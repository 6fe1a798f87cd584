"""Time windows on the clock of the shift: seconds after the midnight before it begins."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Window(NamedTuple):
    earliest_s: float = -math.inf
    latest_s: float = math.inf

    def moved(self, by_s: float) -> "Window":
        return Window(self.earliest_s + by_s, self.latest_s + by_s)

    def within(self, other: "Window") -> "Window":
        return Window(max(self.earliest_s, other.earliest_s), min(self.latest_s, other.latest_s))

    def shared_s(self, other: "Window") -> float:
        """Below zero, it is the gap between the two."""
        both = self.within(other)
        return both.latest_s - both.earliest_s

    def holds(self, time_s: float) -> bool:
        return self.earliest_s <= time_s <= self.latest_s

    @property
    def limits_s(self) -> list[float]:
        return [limit_s for limit_s in self if math.isfinite(limit_s)]


def best_first(shift: Window, windows: Sequence[Window]) -> list[Window]:
    """By how much of the shift they leave. With none, there is no limit."""
    return sorted(dict.fromkeys(windows), key=shift.shared_s, reverse=True) or [Window()]
