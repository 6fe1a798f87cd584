"""Find the faults of a tour's input before anything is simulated. A check returns the day's size, then its remarks."""

from collections.abc import Mapping

from curbflow.config.tours import Tour
from curbflow.network.model import Network
from curbflow.streets.graph import Streets
from curbflow.streets.omega import uncalibrated
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import MeasuredPrices
from curbflow.streets.stored import PricedCity
from curbflow.tours.api import day_on
from curbflow.tours.model.day import Day
from curbflow.tours.opening.opening import day_in


def check_in_city(tour: Tour, streets: Streets, traffic_begins_s: float) -> list[str]:
    """At the speed limits, and with no prices."""
    place = PricedStreets(streets, MeasuredPrices.unknown(streets.free_s))
    return _lines(day_in(PricedCity(place, traffic_begins_s), tour))


def check_on_network(tour: Tour, network: Network, lanes_of: Mapping[str, int]) -> list[str]:
    return _lines(day_on(network, tour.model_copy(update={"model": "plane"}), uncalibrated(lanes_of)))


def _lines(day: Day) -> list[str]:
    return [day.size_note, *day.warnings, *(note for note in day.notes if note != day.size_note)]
