"""A district on streets whose prices are given."""

from curbflow.config.cities import City
from curbflow.config.districts import District
from curbflow.delay.conditions import Conditions
from curbflow.districts.plan import Plan


def plan_on(place, hours, *, simulate=True, **keys):
    """Drivers pass where they can. In a simulated city every van with no bay stops in the lane."""
    city = City(network={"example": "berlin"}, passing=True, simulate=simulate)
    conditions = Conditions.steady(city, place.streets, place.streets.curbs, list(hours), place.prices.car_flow)
    return Plan.open(District(city="town", **keys), place, conditions)
