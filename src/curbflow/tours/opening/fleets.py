"""Which vans stand at which depot."""

from collections.abc import Sequence

from curbflow._errors import CurbflowError, listing
from curbflow.config.base import node_id
from curbflow.config.tours import TourSettings, Vans
from curbflow.tours.model.day import Fleet, PlacedDepot


def fleets_of(settings: TourSettings, depots: Sequence[PlacedDepot], start_s: int) -> list[Fleet]:
    """Those that have a van, and time to use it."""
    types = settings.van_types
    names = [depot.name for depot in depots]
    for vans in types.values():
        if not any(_stands_at(vans, depot) for depot in depots):
            raise CurbflowError(f'unknown depot "{vans.depot}"; there are {listing(names)}')

    fleets = []
    for number, depot in enumerate(depots):
        here = {name: vans for name, vans in types.items() if _stands_at(vans, depot)}
        if depot.vans and len(here) > 1:
            raise CurbflowError(
                f"depot {depot.name} states its own `vans`, but has {len(here)} types; leave that out, and give "
                "each type its `count` and, if need be, its `depot`"
            )
        for name, vans in here.items():
            shift_end_s = start_s + int(60 * vans.shift_min)
            fleet = Fleet(
                depot=number,
                type_name=name,
                vans=vans,
                count=vans.count if depot.vans is None else depot.vans,
                start_s=depot.start_s,
                end_s=min(depot.end_s, shift_end_s),
                ends_with_its_shift=shift_end_s <= depot.end_s,
                has_other_types=len(types) > 1,
            )
            if fleet.count and fleet.start_s < fleet.end_s:
                fleets.append(fleet)
    return fleets


def _stands_at(vans: Vans, depot: PlacedDepot) -> bool:
    return vans.depot is None or node_id(vans.depot).casefold() == depot.name.casefold()
