"""Overpass's answers as plain OSM XML: its JSON, and the places that `out geom` and `out center` put into ways."""

import json
import re
from collections.abc import Iterator
from itertools import count
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from curbflow._errors import CurbflowError

Element = dict[str, Any]
"""As in Overpass's JSON."""
_JSON = re.compile(rb"(?:\xef\xbb\xbf)?\s*\{")
_PLACES_INSIDE = re.compile(rb"<center\b|<member\b[^>]*(?:[^/]>\s*<nd\b| lat=)|<nd\s+l(?:at|on)=")
_KINDS = ("node", "way", "relation")
_FIRST_NEW_ID = -(2**40)  # An editor numbers its new elements from −1 down.
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_plain_xml(data: bytes) -> bytes:
    """Any other file comes back as it is."""
    try:
        if _JSON.match(data):
            elements = _of_json(json.loads(data))
        elif _PLACES_INSIDE.search(data):
            elements = [_of_xml(child) for child in ElementTree.fromstring(data) if child.tag in _KINDS]
        else:
            return data
        return "\n".join(['<osm version="0.6">', *map(_as_xml, _Flattener(elements).elements()), "</osm>"]).encode()
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, ElementTree.ParseError) as error:
        raise CurbflowError(f"not a whole OSM file: {error}") from None


def _of_json(answer: dict[str, Any]) -> list[Element]:
    if "elements" not in answer:
        kind = "GeoJSON, which has lost the streets' nodes" if "features" in answer else "JSON with no `elements`"
        raise CurbflowError(f"this is {kind}; export the map as raw OSM data")
    if "error" in answer.get("remark", ""):
        raise CurbflowError(f"Overpass broke off its answer: {answer['remark']}")
    return [element for element in answer["elements"] if element["type"] in _KINDS]


def _of_xml(node: ElementTree.Element) -> Element:
    element: Element = {"type": node.tag, **node.attrib}
    element["tags"] = {tag.attrib["k"]: tag.attrib["v"] for tag in node.iterfind("tag")}
    corners = node.findall("nd")
    element["geometry"] = [corner.attrib if "lat" in corner.attrib else None for corner in corners]
    element["nodes"] = [corner.attrib["ref"] for corner in corners if "ref" in corner.attrib]
    element["members"] = [_of_xml(member) for member in node.iterfind("member")]
    for centre in node.iterfind("center"):
        element["center"] = centre.attrib
    return element


class _Flattener:
    """Gives every place that a way or a relation holds a node of its own."""

    def __init__(self, elements: list[Element]) -> None:
        self._given = elements
        self._known = {(element["type"], int(element["id"])) for element in elements if _is_whole(element)}
        self._new_ids = count(_FIRST_NEW_ID, -1)
        self._id_at: dict[tuple[float, float], int] = {}

    def elements(self) -> Iterator[Element]:
        for element in self._given:
            if element["type"] == "node":
                if _is_whole(element):
                    yield element
            elif "center" in element and not self._has_places(element):
                yield self._node(next(self._new_ids), element["center"]) | {"tags": _unless_a_street(element)}
            elif element["type"] == "way":
                yield from self._way(element)
            else:
                for member in element.get("members", ()):
                    is_new = member["type"] == "way" and ("way", int(member["ref"])) not in self._known
                    if is_new and member.get("geometry"):
                        yield from self._way({"type": "way", "id": member["ref"], "geometry": member["geometry"]})
                yield element

    def _has_places(self, element: Element) -> bool:
        parts = [("node", int(node)) for node in element.get("nodes", ())]
        parts += [("way", int(member["ref"])) for member in element.get("members", ()) if member["type"] == "way"]
        return any(element.get("geometry", ())) or (bool(parts) and self._known.issuperset(parts))

    def _way(self, way: Element) -> Iterator[Element]:
        places = way.get("geometry", [])
        nodes = [int(node) for node in way.get("nodes", ())]
        if not nodes:  # Ways then meet where their corners do.
            places = list(filter(None, places))
            nodes = [self._id_at.setdefault((place["lon"], place["lat"]), next(self._new_ids)) for place in places]
        for node, place in zip(nodes, places, strict=False):
            if place and ("node", node) not in self._known:
                self._known.add(("node", node))
                yield self._node(node, place)
        self._known.add(("way", int(way["id"])))
        yield way | {"nodes": nodes}

    def _node(self, number: int, place: Element) -> Element:
        return {"type": "node", "id": number, "lon": place["lon"], "lat": place["lat"]}


def _is_whole(element: Element) -> bool:
    return "lat" in element or bool(element.get("nodes") or element.get("geometry"))


def _unless_a_street(element: Element) -> dict[str, str]:
    """Its tags. A street's centre is no place on it."""
    tags = element.get("tags", {})
    return {} if "highway" in tags else tags


def _as_xml(element: Element) -> str:
    def quoted(value: object) -> str:
        return quoteattr(_NOT_IN_XML.sub("", str(value)))

    kind = element["type"]
    place = f' lon="{float(element["lon"]):.7f}" lat="{float(element["lat"]):.7f}"' if kind == "node" else ""
    parts = [f'<nd ref="{node}"/>' for node in element.get("nodes", ())]
    for member in element.get("members", ()):
        role = quoted(member.get("role", ""))
        parts.append(f'<member type={quoted(member["type"])} ref="{int(member["ref"])}" role={role}/>')
    parts += [f"<tag k={quoted(key)} v={quoted(value)}/>" for key, value in element.get("tags", {}).items()]
    return f'<{kind} id="{int(element["id"])}"{place}>{"".join(parts)}</{kind}>'
