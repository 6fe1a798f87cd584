"""Loading bays from the two standards for curb rules: the Curb Data Specification, and CurbLR."""

import json
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from curbflow._errors import CurbflowError
from curbflow._remarks import Remarks
from curbflow._text import read_text
from curbflow.tables.records import has_more_pages

_COLUMNS = ["geometry", "length_cm", "spaces", "name", "hours"]
_LOADING = ("loading", "unloading")
_NO_GOODS = {"passenger", "taxi", "rideshare", "ride share", "bus", "valet", "school"}
_WEEKDAYS = ("mo", "tu", "we", "th", "fr")
_POLICIES = "policies.json"

_Record = dict[str, Any]


def feed_table(path: Path, remarks: Remarks) -> pd.DataFrame | None:
    """A row for each loading bay. None for any other kind of file."""
    if path.suffix.lower() not in (".json", ".geojson"):
        return None
    text = read_text(path)
    is_curblr = '"regulations"' in text and '"activity"' in text
    if not is_curblr and '"zones"' not in text and '"curb_zone_id"' not in text:
        return None
    try:
        answer = json.loads(text)
        if is_curblr:
            return pd.DataFrame(_curblr_bays(answer, path, remarks), columns=_COLUMNS)
        zones = _listed(answer, "zones")
        if zones is None:
            return None
        return pd.DataFrame(_cds_bays(answer, zones, path, remarks), columns=_COLUMNS)
    except (ValueError, KeyError, AttributeError, TypeError, RecursionError) as error:
        raise CurbflowError(f"{path}: is neither CurbLR nor the Curb Data Specification: {error!r}") from None


def _listed(answer: Any, key: str) -> list[_Record] | None:
    found: list[_Record] | None = answer if isinstance(answer, list) else answer.get("data", answer).get(key)
    return found


def _cds_bays(answer: Any, zones: list[_Record], path: Path, remarks: Remarks) -> Iterator[tuple[Any, ...]]:
    if isinstance(answer, dict) and has_more_pages(answer, len(zones)):
        remarks.warnings.append(f"{path.name}: is only one page of a longer answer; ask for all of its pages")
    now_ms = 1000 * time.time()
    valid = [
        zone for zone in zones if (zone.get("end_date") or now_ms) >= now_ms and zone.get("available") is not False
    ]
    if len(valid) < len(zones):
        remarks.notes.append(f"{path.name}: {len(zones) - len(valid):,} zones have ended or are not available")
    policies = _cds_policies(answer, path)
    unknown = {
        tuple(ids) for zone in valid if not (ids := zone.get("curb_policy_ids", [])) or set(ids) - policies.keys()
    }
    if unknown:
        said = f"{path.name}: a zone whose policies are not known counts as a loading bay; put {_POLICIES} beside it"
        remarks.add(said, is_warning=len(unknown) > 1)
    for zone in valid:
        if not zone.get("geometry"):
            raise CurbflowError(f"{path}: a zone has no geometry; ask the Curbs API with include_geometry")
        ids = tuple(zone.get("curb_policy_ids", []))
        hours = "24/7" if ids in unknown else _as_hours(span for own in ids for span in _cds_loading(policies[own]))
        if hours:
            name = zone.get("name") or zone.get("street_name") or zone.get("curb_zone_id")
            yield json.dumps(zone["geometry"]), zone.get("length"), zone.get("num_spaces"), name, hours


def _cds_policies(answer: Any, path: Path) -> dict[str, _Record]:
    """Those of the same answer, and of the file beside it."""
    beside = path.with_name(_POLICIES)
    answers = [answer] if isinstance(answer, dict) else []
    if beside.is_file():
        answers.append(json.loads(read_text(beside)))
    return {policy["curb_policy_id"]: policy for own in answers for policy in _listed(own, "policies") or ()}


def _is_for_goods(activity: str, users: Iterable[str]) -> bool:
    stated = {str(user).lower() for user in users}
    return activity in _LOADING and not (stated and stated <= _NO_GOODS)


def _on_a_working_day(days: Iterable[str] | None) -> bool:
    return not days or any(day.lower().startswith(_WEEKDAYS) for day in days)


def _cds_loading(policy: _Record) -> Iterator[tuple[str, str]]:
    rules = policy.get("rules", [])
    if any(
        _is_for_goods(rule["activity"], [*rule.get("user_classes", []), *rule.get("purposes", [])]) for rule in rules
    ):
        for span in policy.get("time_spans") or [{}]:
            if _on_a_working_day(span.get("days_of_week")):
                yield span.get("time_of_day_start", "00:00"), span.get("time_of_day_end", "24:00")


def _curblr_bays(feed: _Record, path: Path, remarks: Remarks) -> Iterator[tuple[Any, ...]]:
    others = 0
    for feature in feed["features"]:
        about = feature["properties"]
        hours = _as_hours(span for regulation in about["regulations"] for span in _curblr_loading(regulation))
        if hours:
            yield json.dumps(feature["geometry"]), None, None, about.get("location", {}).get("streetName"), hours
        else:
            others += 1
    if others:
        remarks.notes.append(f"{path.name}: {others:,} stretches are not for loading goods, and are left out")


def _curblr_loading(regulation: _Record) -> Iterator[tuple[str, str]]:
    users = [name for group in regulation.get("userClasses") or () for name in group.get("classes") or ()]
    if _is_for_goods(regulation["rule"]["activity"], users):
        for span in regulation.get("timeSpans") or [{}]:
            if _on_a_working_day((span.get("daysOfWeek") or {}).get("days")):
                times = span.get("timesOfDay") or [{}]
                yield from ((own.get("from", "00:00"), own.get("to") or own.get("until", "24:00")) for own in times)


def _as_hours(spans: Iterable[tuple[str, str]]) -> str:
    """As OSM writes them."""
    return ",".join(f"{begin[:5]}-{end[:5]}" for begin, end in spans)
