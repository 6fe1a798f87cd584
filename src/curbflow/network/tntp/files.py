"""Which files of a folder make up one TNTP network. People name them in many ways."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from curbflow._errors import CurbflowError, listing

_KINDS = {"net": "net(work)?|links?", "trips": "trips?|demand|(?<![a-z])od", "node": "nodes?|coords?", "flow": "flows?"}
_SUFFIXES = r"(\.(tntp|txt|dat|geojson))+$"


@dataclass(frozen=True)
class TntpFiles:
    net: Path
    trips: Path | None
    nodes: Path | None
    flows: Path | None
    skipped: list[str]
    """The names of TNTP files beside these that may be the network's own, but were not taken."""


class _Name(NamedTuple):
    """What stands before and after the word that tells a file's kind: `town_` and `_2030` in `town_net_2030.tntp`."""

    before: str
    after: str


class _File(NamedTuple):
    path: Path
    kind: str | None
    name: _Name


def find_files(place: Path) -> TntpFiles:
    """`place` is a network's file of links, or a folder that holds only one such file."""
    if not place.exists():
        raise CurbflowError(f"{place}: no such file or folder")
    folder = place.parent if place.is_file() else place
    files = [
        _classified(path)
        for path in sorted(folder.iterdir())
        if re.search(_SUFFIXES, path.name.lower()) and not path.name.startswith(".")
    ]
    nets = _nets(files)
    net = _classified(place) if place.is_file() else _only_net(nets, folder)
    other_networks = {file.name for file in nets if file.path != net.path}
    own = [file for file in files if _belongs(file.name, net.name, other_networks)]

    trips = _best_of_kind(own, "trips", net.name)
    nodes = _best_of_kind(own, "node", net.name)
    flows = _best_of_kind(own, "flow", net.name)
    accounted_for = {net.path, trips, nodes, flows, *(file.path for file in nets)}
    skipped = [file.path.name for file in own if ".tntp" in file.path.name.lower() and file.path not in accounted_for]
    return TntpFiles(net.path, trips, nodes, flows, skipped)


def _classified(path: Path) -> _File:
    """What a file holds, by the last word in its name that tells."""
    stem = re.sub(_SUFFIXES, "", path.name.lower())
    words = []
    for each_kind, pattern in _KINDS.items():
        for word in re.finditer(f"({pattern})(?![a-z])", stem):
            words.append((word.start(), word.end(), each_kind))
    if not words:
        return _File(path, None, _Name(before=stem, after=""))
    start, end, kind = max(words)
    name = _Name(before=stem[:start], after=stem[end:])
    if path.suffix.lower() == ".geojson" and kind != "node":
        return _File(path, None, name)
    return _File(path, kind, name)


def _nets(files: list[_File]) -> list[_File]:
    """The files of links: those named in the usual way, if there are any."""
    nets = [file for file in files if file.kind == "net"]
    usual = [file for file in nets if file.path.name.lower().endswith("net.tntp")]
    return usual or nets


def _only_net(nets: list[_File], folder: Path) -> _File:
    if not nets:
        raise CurbflowError(f"{folder}: no file such as NAME_net.tntp")
    if len(nets) > 1:
        raise CurbflowError(f"{folder}: keep or name only one of {listing(file.path.name for file in nets)}")
    return nets[0]


def _belongs(name: _Name, network: _Name, other_networks: set[_Name]) -> bool:
    """Where networks share a folder, each takes only the files that bear its name."""
    if name == network or not other_networks:
        return True
    return name not in other_networks and name.before == network.before


def _best_of_kind(files: list[_File], kind: str, network: _Name) -> Path | None:
    """A file with the network's very name comes first, and then one that ends in `.tntp`."""
    candidates = [file for file in files if file.kind == kind]
    candidates = [file for file in candidates if file.name == network] or candidates
    candidates = [file for file in candidates if file.path.suffix.lower() == ".tntp"] or candidates
    paths = [file.path for file in candidates]
    if len(paths) > 1:
        raise CurbflowError(f"{paths[0].parent}: keep only one of {listing(path.name for path in paths)}")
    return paths[0] if paths else None
