"""How well each tile stands for its part of the whole city."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from curbflow._errors import listing
from curbflow._remarks import Remarks
from curbflow._types import BoolArray
from curbflow.city.simulation.runs import Run, in_tiles, of_purpose
from curbflow.city.tiling.cutting import driving_on
from curbflow.city.tiling.tiles import Tile, TiledCity, TileToCut

# Delay grows faster than flow, so a tile that is further off than this misses the quarter that prices may be off by.
_WORST_FLOW_ERROR = 0.1
_WORST_TIME_ERROR = 0.2
_FEW_CAR_HOURS = 0.5  # an hour. With less, a tile's errors are those of single cars.
# A curb's queues reach the edge if this share of its stops' delay fell there, and so much for each:
# less is the noise of cars that wait to enter.
_EDGE_SHARE = 0.25
_EDGE_S = 60
COLUMNS = ["tile", "begin_s", "level", "curbs", "links", "flow_ratio", "time_ratio", "edge_share", "holds"]


@dataclass(frozen=True)
class TileCheck:
    table: pd.DataFrame
    at_edge: BoolArray
    """By the city's links."""
    remarks: Remarks


def check_tiles(city: TiledCity, runs: Sequence[Run]) -> TileCheck:
    to_cut = {cut.name: cut for cut in city.plan.to_cut}
    by_tile = in_tiles(runs)
    at_edge = np.zeros(len(city.whole.priced), dtype=bool)
    rows = []
    unprobed = []
    for tile in city.tiles:
        if tile.name not in to_cut:
            continue
        attributed_delays = _attributed_delays(tile, by_tile[tile.name])
        if attributed_delays.empty and tile.priced.any():
            unprobed.append(tile.name)
        by_curb = attributed_delays.groupby("link").mean()
        reaching = by_curb.index[by_curb["at_edge_s"] > np.maximum(_EDGE_SHARE * by_curb["attributed_s"], _EDGE_S)]
        at_edge[tile.in_city[reaching]] = True
        rows.append(_row(tile, to_cut[tile.name], attributed_delays))
    table = pd.DataFrame(rows, columns=COLUMNS)
    remarks = _remarks(city, table, at_edge)
    if unprobed:
        remarks.warnings.append(f"every probe of tile {listing(unprobed)} locks up, so its prices are theory's alone")
    return TileCheck(table, at_edge, remarks)


def _attributed_delays(tile: Tile, runs: Sequence[Run]) -> pd.DataFrame:
    probes = of_purpose(tile.baseline.lockups.flowing(runs), "probe")
    delays = (delay for run in probes for delay in run.outcome.charges)
    rows = [(delay.link, delay.attributed_s, delay.at_edge_s) for delay in delays]
    return pd.DataFrame(rows, columns=["link", "attributed_s", "at_edge_s"]).astype(float).astype({"link": int})


def _row(tile: Tile, cut: TileToCut, attributed_delays: pd.DataFrame) -> tuple[object, ...]:
    """Thinned traffic has no whole run to compare with."""
    own = driving_on(np.flatnonzero(tile.own), tile.scenario.streets, tile.baseline)
    whole = cut.in_the_whole
    flow_ratio = time_ratio = np.nan
    if tile.period.level == 1 and whole.car_hours > _FEW_CAR_HOURS and own.car_km:
        flow_ratio = own.car_km / whole.car_km
        time_ratio = own.car_hours / whole.car_hours / flow_ratio
    holds = not (abs(flow_ratio - 1) > _WORST_FLOW_ERROR or abs(time_ratio - 1) > _WORST_TIME_ERROR)
    edge_share = max(attributed_delays["at_edge_s"].sum(), 0) / max(attributed_delays["attributed_s"].sum(), 1)
    size = int(tile.priced.sum()), len(tile.in_city)
    return tile.name, tile.period.span.begin_s, tile.period.level, *size, flow_ratio, time_ratio, edge_share, holds


def _remarks(city: TiledCity, table: pd.DataFrame, at_edge: BoolArray) -> Remarks:
    remarks = Remarks()
    if not city.plan.layout.is_cut:
        return remarks
    ratios = table["time_ratio"].dropna()
    if len(ratios):
        span = " to ".join(dict.fromkeys([f"{ratios.min():.2f}", f"{ratios.max():.2f}"]))
        remarks.notes.append(
            f"the prices come from {len(table)} tile{'s' if len(table) > 1 else ''}, in which cars take "
            f"{span} times as long as in the whole city"
        )
    untrue = table[~table["holds"]]
    if len(untrue):
        remarks.warnings.append(
            f"tile {listing(untrue['tile'])} could not be cut honestly: traffic there differs from the whole city's, "
            f"so the prices of {untrue['curbs'].sum():,} curbs are in doubt; where it flows better, they are too low"
        )
    if at_edge.any():
        remarks.notes.append(
            f"at {at_edge.sum():,} curbs (`at_edge` in links.parquet) a van's queue reaches the edge of its tile, "
            "and what it blocks beyond is not in the price"
        )
    return remarks
