"""Split the orders that no van holds."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from curbflow._errors import listing
from curbflow._remarks import Remarks
from curbflow.config.tours import TourSettings
from curbflow.tours.model.day import Fleet
from curbflow.tours.model.doors import ANY_DEPOT
from curbflow.tours.model.loads import COLLECTED, Load, limits_of

MOST_PARTS = 100
_SHARED = [*Load._fields, *COLLECTED, "service_s"]


def split(orders: pd.DataFrame, settings: TourSettings, fleets: Sequence[Fleet], remarks: Remarks) -> pd.DataFrame:
    """A row for each part, with its number in `part` and its order's count of `parts`. Most orders are one."""
    if not settings.split_orders:
        return orders.assign(part=1, parts=1)
    peaks = np.maximum(orders[list(Load._fields)].fillna(0).to_numpy(), orders[list(COLLECTED)].fillna(0).to_numpy())
    shares = [
        _shares(Load(*peak), [fleet for fleet in fleets if depot in (ANY_DEPOT, fleet.depot)])
        for peak, depot in zip(peaks.tolist(), orders["depot"], strict=True)
    ]
    counts = np.array([len(own) for own in shares])
    parts = orders.assign(parts=counts).loc[orders.index.repeat(counts)]
    parts["part"] = parts.groupby(level=0).cumcount() + 1
    parts[_SHARED] = parts[_SHARED].mul(np.concatenate(shares), axis=0).round(9)
    for column in ("parcels", "collected_parcels"):
        each, left_over = np.divmod(orders[column].to_numpy().repeat(counts), parts["parts"].to_numpy())
        is_by_parcels = (peaks[:, 0] >= counts).repeat(counts) & (parts["parts"] > 1)
        parts[column] = np.where(is_by_parcels, each + (parts["part"] <= left_over), parts[column])
    names = orders["order"][counts > 1]
    if len(names):
        remarks.notes.append(f"{len(names):,} orders that no van holds were split: {listing(names, 3)}")
    return parts.reset_index(drop=True)


def _shares(load: Load, fleets: Sequence[Fleet]) -> list[float]:
    """Of the fewest parts that one fleet can carry all of; failing that, of the smallest."""
    if not fleets or not all(load.over(fleet.vans) for fleet in fleets):
        return [1.0]
    by_fleet = [(fleet, _shares_for(load, fleet)) for fleet in fleets]
    options = [(fleet, shares) for fleet, shares in by_fleet if shares]
    carried = [shares for fleet, shares in options if fleet.vans.reload_min is not None or fleet.count >= len(shares)]
    return min(carried, key=len) if carried else max((shares for _, shares in options), key=len, default=[1.0])


def _shares_for(load: Load, fleet: Fleet) -> list[float]:
    """Parcels stay whole, unless a single one is too much. There are none if there would be too many."""
    limits = limits_of(fleet.vans)
    most_share = min(limit / getattr(load, name) for name, limit in limits.items() if getattr(load, name))
    parcels_a_part = math.floor(round(most_share * load.parcels, 9))
    count = math.ceil(load.parcels / parcels_a_part if parcels_a_part else round(1 / most_share, 9))
    if count > MOST_PARTS:
        return []
    if not parcels_a_part:
        return [1 / count] * count
    each, left_over = divmod(round(load.parcels), count)
    return [(each + (part < left_over)) / load.parcels for part in range(count)]
