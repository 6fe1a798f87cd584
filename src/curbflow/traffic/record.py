"""Traffic by link and hour, wherever it came from."""

from dataclasses import dataclass

from curbflow._records import Floats, Ints


@dataclass(frozen=True)
class Traffic:
    hours: Ints
    """Of the clock."""
    flow_veh_h: Floats
    """Hours × links."""
    time_s: Floats
    """Hours × links: how long a car takes, with its wait at the junction."""
    trams_veh_h: Floats
    """By link: of that flow, at any hour."""
