"""A plan's CO₂. docs/tours.md has the sources of the factors."""

from typing import NamedTuple

from curbflow.tours.model.day import Day
from curbflow.tours.model.plan import Plan
from curbflow.tours.model.timetable import Timetable

# What SUMO's HBEFA 4 classes give in Cologne, for vans on the move and for the delay that they cause.
_DIESEL_KG_KM = 0.38
_ELECTRIC_KWH_KM = 0.37
_HBEFA_DELAY_KG_H = 6.0
# That rests on 5.5 kg an hour at idle. Cars were measured at 0.16 to 0.39 US gallons of petrol an hour (US Department
# of Energy, Fact #861), at 8.887 kg each (US EPA): 1.4 to 3.5 kg. SUMO's PHEMlight5 lies within that, at 2.7 kg.
# With the starts that a queue adds, that model gives this for the delay in Cologne.
DELAY_KG_H = 4.0
_LOWEST_DELAY_KG_H = 1.4
# Rodrigues et al. 2022, for a parcel of that weight.
_DRONE_KWH_KM = 0.08 / 3.6
_DRONE_PARCEL_KG = 0.5


class Range(NamedTuple):
    low_kg: float
    high_kg: float


def van_co2_kg(day: Day, van: Timetable, km: float) -> float:
    if day.fleets[van.fleet].vans.fuel == "diesel":
        return _DIESEL_KG_KM * km
    return _ELECTRIC_KWH_KM * km * day.settings.grid_g_kwh / 1000


def traffic_co2_kg(delay_h: float) -> float:
    return DELAY_KG_H * delay_h


def traffic_range(central_kg: float, by_sumo_kg: float | None) -> Range:
    """From a small car at idle to what SUMO gives or, if nothing was simulated, would give by default."""
    if by_sumo_kg is None:
        by_sumo_kg = central_kg * _HBEFA_DELAY_KG_H / DELAY_KG_H
    figures_kg = (central_kg * _LOWEST_DELAY_KG_H / DELAY_KG_H, central_kg, by_sumo_kg)
    return Range(min(figures_kg), max(figures_kg))


def drone_warnings(day: Day, plan: Plan) -> list[str]:
    flown = day.orders.iloc[[row for door in plan.flown for row in day.doors[door].rows]]
    heavy = flown[flown["heaviest_kg"] > _DRONE_PARCEL_KG]
    if heavy.empty:
        return []
    count = heavy["parcels"].sum()
    return [
        f"the drones' CO₂ is too low: it holds for parcels of {_DRONE_PARCEL_KG:g} kg, and {count:,.0f} that fly "
        f"weigh more, up to {heavy['heaviest_kg'].max():.3g} kg; `drones.max_kg` keeps heavy ones in the vans"
    ]


def drone_co2_kg(day: Day, plan: Plan) -> float:
    """Each parcel is a flight there and back."""
    km = 2 * sum(day.flight_km[door] * day.doors[door].load.parcels for door in plan.flown)
    return float(km * _DRONE_KWH_KM * day.settings.grid_g_kwh / 1000)
