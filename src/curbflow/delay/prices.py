"""Streets, drivers and traffic go in, and prices come out."""

import numpy as np

from curbflow._types import FloatArray
from curbflow.delay.drivers import Drivers
from curbflow.delay.queues import Queues
from curbflow.streets.graph import Streets
from curbflow.streets.prices import DWELLS_S, HourlyPrices
from curbflow.traffic.record import Traffic


def price_table_s(queues: Queues, scale: FloatArray | float = 1) -> FloatArray:
    """Links × `DWELLS_S`, in car-seconds. `scale` is for each term of the theory, or for each link and term."""
    return np.asarray((queues.stop_terms(DWELLS_S) * np.atleast_2d(scale)[:, None]).sum(axis=-1))


def hourly_prices(streets: Streets, drivers: Drivers, traffic: Traffic, scale: FloatArray | float = 1) -> HourlyPrices:
    """Until stops were simulated, a price may be off by as much as it is. Vans take as long as cars."""
    by_hour = zip(traffic.flow_veh_h, traffic.time_s, strict=True)
    table_s = np.array([price_table_s(Queues(streets, drivers, *hour, traffic.trams_veh_h), scale) for hour in by_hour])
    return HourlyPrices(traffic.hours, table_s, table_se=table_s, van_time_s=traffic.time_s)
