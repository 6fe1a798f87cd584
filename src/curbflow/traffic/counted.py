"""From counts at their sites to the flows that they give their links."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from curbflow._errors import CurbflowError, listing
from curbflow._remarks import Remarks
from curbflow._types import FloatArray
from curbflow.traffic.directions import PAIRED_WITHIN_M, counts_by_direction, has_a_partner, is_both
from curbflow.traffic.matching import OFF_THE_MAP, Match, Matches, StreetMap
from curbflow.traffic.sites import BY_LINK, Counts, Site

_SHAPING_ROUNDS = 20
_MOST_VEH_H_A_LANE = 2500  # No lane carries more, so such a figure is for a longer time.


@dataclass(frozen=True)
class Counted:
    """A site on its street."""

    row: int
    """In the file."""
    links: tuple[int, ...]
    veh_day: float
    """On each of them."""
    hours: dict[int, float]
    """The same for the hours that were counted."""
    covered_share: float
    """Of a day's traffic, what was seen."""
    lon: float | None = None
    lat: float | None = None
    left_out: str = ""
    """Why it has no links."""


def day_shape(sites: Sequence[Site], usual: FloatArray) -> FloatArray:
    """Each hour's share of a day. The counted hours take the shape of the counts, and keep their usual sum."""
    timed = [site.hours for site in sites if len(site.hours) > 1]
    if not timed:
        return usual
    flows = np.array([[hours.get(hour, np.nan) for hour in range(24)] for hours in timed])
    seen = np.isfinite(flows)
    counted = np.nansum(flows, axis=0) > 0
    shares = usual.copy()
    for _ in range(_SHAPING_ROUNDS):  # Sites have different hours, so their days and the shares rest on each other.
        veh_day = np.nansum(flows, axis=1) / (seen @ shares)
        shares[counted] = np.nansum(flows, axis=0)[counted] / (veh_day @ seen)[counted]
        shares[counted] *= usual[counted].sum() / shares[counted].sum()
    return shares


def on_their_links(
    counts: Counts,
    matches: Matches,
    on_map: StreetMap,
    shares: FloatArray,
    own_hours: Sequence[int],
    direction: Literal["one", "both"] | None,
    remarks: Remarks,
) -> list[Counted]:
    """Those on or near the map. A count that names no time is for `own_hours`."""
    name = counts.table.path.name
    sites = [_at_some_time(site, own_hours) for site in counts.sites]
    veh_day = np.array([_veh_day(site, shares) for site in sites])
    in_doubt = [_direction_in_doubt(site, own) for site, own in zip(sites, matches.matches, strict=True)]
    are_totals = direction == "both"
    if direction is None and any(in_doubt):
        are_totals = not _come_in_pairs(matches.matches, veh_day, on_map)
        taken, other = ("both directions together", "one") if are_totals else ("one direction", "both")
        remarks.notes.append(
            f"{name}: {'few' if are_totals else 'many'} counts on two-way streets have a second one nearby, so each "
            f"is taken for {taken}; if not, set `counts_direction: {other}`"
        )

    counted = []
    for number, (site, own) in enumerate(zip(sites, matches.matches, strict=True)):
        if own.left_out == OFF_THE_MAP:
            continue
        is_total = is_both(site.direction) or (are_totals and (in_doubt[number] or counts.place in BY_LINK))
        links = _links_of(replace(own, nearest=None) if site.is_one_of_two else own, on_map, is_total=is_total)
        part = 1 / len(links) if is_total and links else 1.0
        hours = {hour: part * veh_h for hour, veh_h in site.hours.items()}
        covered = float(shares[list(hours)].sum()) if hours else 1.0
        lon, lat = matches.degrees[number].tolist() if len(matches.degrees) else (None, None)
        row = counts.table.rows[site.row]
        counted.append(Counted(row, links, part * float(veh_day[number]), hours, covered, lon, lat, own.left_out))
    _report(counts, counted, len(sites), remarks)
    _on_figures_too_high(counts, counted, on_map, remarks)
    return counted


def _at_some_time(site: Site, own_hours: Sequence[int]) -> Site:
    return site if site.veh_h is None else replace(site, hours=dict.fromkeys(own_hours, site.veh_h))


def _veh_day(site: Site, shares: FloatArray) -> float:
    if site.veh_day is not None:
        return site.veh_day
    return sum(site.hours.values()) / float(shares[list(site.hours)].sum())


def _direction_in_doubt(site: Site, own: Match) -> bool:
    return len(own.links) > 1 and not site.is_one_of_two and not is_both(site.direction)


def _come_in_pairs(matches: Sequence[Match], veh_day: FloatArray, on_map: StreetMap) -> bool:
    on_two_ways = [number for number, own in enumerate(matches) if len(own.links) > 1]
    links = [matches[number].links[0] for number in on_two_ways]
    partnered = has_a_partner(on_map.middles[links], on_map.street[links], veh_day[on_two_ways], PAIRED_WITHIN_M)
    return counts_by_direction(partnered)


def _links_of(own: Match, on_map: StreetMap, *, is_total: bool) -> tuple[int, ...]:
    """Where it is not known which direction was counted, both are taken to carry as much."""
    if is_total:
        return tuple(dict.fromkeys([*own.links, *on_map.opposite[list(own.links)].tolist()]))
    return own.links if own.nearest is None else (own.nearest,)


def _report(counts: Counts, counted: Sequence[Counted], sites: int, remarks: Remarks) -> None:
    name = counts.table.path.name
    left_out = [own for own in counted if own.left_out]
    rows: dict[str, list[int]] = {}
    for own in left_out:
        rows.setdefault(own.left_out, []).append(own.row)
    causes = "; ".join(f"{cause} (row {listing(own, 4)})" for cause, own in list(rows.items())[:3])
    if len(left_out) == len(counted):
        raise CurbflowError(f"{counts.table.path}: no count could be put on a street: {causes}")
    said = f"{name}: {len(counted) - len(left_out):,} counts are used"
    remarks.notes.append(f"{said}, and {sites - len(counted):,} lie off the map" if sites > len(counted) else said)
    if left_out:
        remarks.warnings.append(f"{said}, and {len(left_out):,} are left out (see count_sites.parquet): {causes}")


def _on_figures_too_high(counts: Counts, counted: Sequence[Counted], on_map: StreetMap, remarks: Remarks) -> None:
    lanes = on_map.streets.lanes
    timed = (own for own in counted if own.links and own.hours)
    too_high = Counter(bool(max(own.hours.values()) > _MOST_VEH_H_A_LANE * lanes[own.links[0]]) for own in timed)
    if too_high[True] > too_high[False] / 2:
        remarks.warnings.append(
            f"{counts.table.path.name}: {too_high[True]:,} counts exceed what their lanes carry in an hour; "
            "if they are for a day, name their column as `flow_day` under `columns`"
        )
