"""What a city's prices rest on, so that a district can ask what other traffic or other drivers would do.

It is stored in the priced city's file, as further columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from curbflow._types import BoolArray, FloatArray
from curbflow.config.cities import City, Transit
from curbflow.delay.drivers import Drivers
from curbflow.delay.queues import Queues
from curbflow.streets.graph import Streets
from curbflow.streets.priced import PricedStreets
from curbflow.traffic.profiles import day_shares
from curbflow.traffic.record import DayFlows, Source, Traffic

_OF_A_DAY = ("veh_day", "low_veh_day", "high_veh_day")


@dataclass(frozen=True)
class Conditions:
    streets: Streets
    priced: BoolArray
    """The curbs of the city's area."""
    traffic: Traffic
    day: DayFlows
    drivers: Drivers
    transit: Transit
    is_simulated: bool

    @classmethod
    def steady(
        cls, city: City, streets: Streets, priced: BoolArray, hours: Sequence[int], flow_veh_h: FloatArray
    ) -> "Conditions":
        """With the same traffic at all hours."""
        flows, time_s = (np.tile(values, (len(hours), 1)) for values in (flow_veh_h, streets.free_s))
        traffic = Traffic(np.array(hours), flows, time_s, trams_veh_h=np.zeros(len(streets)))
        day = DayFlows.of_hours(flow_veh_h, hours, day_shares({}), Source.SIMULATED)
        return cls(streets, priced, traffic, day, Drivers.of(city), city.transit, city.is_simulated)

    def queues(self, hour: int) -> Queues:
        """`hour` is a place in the traffic's hours."""
        traffic = self.traffic
        return Queues(self.streets, self.drivers, traffic.flow_veh_h[hour], traffic.time_s[hour], traffic.trams_veh_h)

    def as_table(self) -> pd.DataFrame:
        """By the links' ids."""
        columns: dict[str, Any] = {name: getattr(self.day, name) for name in _OF_A_DAY}
        columns |= {"source": [source.value for source in self.day.sources], "level_sd": self.day.level_sd}
        columns |= {"priced": self.priced, "trams_veh_h": self.traffic.trams_veh_h}
        for hour, flow_veh_h, time_s in zip(
            self.traffic.hours, self.traffic.flow_veh_h, self.traffic.time_s, strict=True
        ):
            columns |= {f"car_flow_at_{hour}": flow_veh_h, f"car_time_min_at_{hour}": time_s / 60}
        return pd.DataFrame(columns, self.streets.ids)

    @classmethod
    def from_table(cls, city: City, place: PricedStreets, hours: Sequence[int], table: pd.DataFrame) -> "Conditions":
        """A city that an earlier release priced has only the flows of its own hours."""
        streets = place.streets
        by_id = table.set_index("link")
        links = by_id.select_dtypes(["number", "bool"]).astype(float).reindex(streets.ids, fill_value=0)
        if "priced" not in links:
            return cls.steady(city, streets, streets.curbs, hours, links["car_flow"].to_numpy())
        flow_veh_h, time_min = (
            links[[f"{name}_at_{hour}" for hour in hours]].to_numpy().T for name in ("car_flow", "car_time_min")
        )
        traffic = Traffic(np.array(hours), flow_veh_h, 60 * time_min, links["trams_veh_h"].to_numpy())
        sources = list(map(Source, by_id["source"].reindex(streets.ids, fill_value=Source.ESTIMATED.value)))
        veh_day, low, high = (links[name].to_numpy() for name in _OF_A_DAY)
        day = DayFlows(veh_day, low, high, sources, day_shares({}), level_sd=float(links["level_sd"].max()))
        return cls(
            streets, links["priced"].to_numpy() > 0, traffic, day, Drivers.of(city), city.transit, city.is_simulated
        )
