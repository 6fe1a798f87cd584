"""Write a tile as a scenario of its own: its network, its signals and bus stops, and its traffic."""

import re
import shutil
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import Element, parse, tostring

import numpy as np

from curbflow import _sumo
from curbflow._records import write_record
from curbflow._store import contents, digest, enter_in_ledger
from curbflow.city.scenario.copying import root_and_children
from curbflow.city.scenario.prepare import drop_preamble
from curbflow.city.scenario.scenario import NET, Scenario, Span, folder_of
from curbflow.city.tiling.tile_traffic import STOPPING_PLACES, Entrance
from curbflow.city.tiling.tiles import TileShape
from curbflow.network.sumo.file import Net, read_net
from curbflow.streets.build import streets_of_sumo, with_sides
from curbflow.streets.graph import Streets

_FIXTURES = "fixtures.add.xml"
_TRAFFIC = "traffic.rou.xml"
# The whole run has already scaled and routed the traffic.
_SPENT_OPTIONS = re.compile(
    r"scale.*|.*rerouting.*|weights?[.-].*|astar\..*|routing-algorithm|load-state.*|random-dep.*"
)
_TYPES = ("vType", "vTypeDistribution")
_DETECTORS = ("inductionLoop", "e1Detector", "laneAreaDetector", "e2Detector")  # A signal may listen to them.
_BY_SIGNAL = {"tlLogic": "id", "wautJunction": "junctionID"}
_KEPT = (*_TYPES, *STOPPING_PLACES, *_DETECTORS, *_BY_SIGNAL, "WAUT", "variableSpeedSign")


@dataclass(frozen=True)
class TileWriter:
    city: Scenario

    def write(self, shape: TileShape, span: Span, entrances: Sequence[Entrance], manifest: Path) -> Scenario:
        """Its files go into a folder beside the manifest."""
        folder = folder_of(manifest)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        ids = self.city.streets.ids
        self._write_net([ids[link] for link in shape.links], folder)
        net = read_net(folder / NET)
        fixtures = "".join(tostring(element, encoding="unicode").strip() + "\n" for element in self._fixtures_on(net))
        _sumo.write_files({_FIXTURES: f"<additional>\n{fixtures}</additional>\n"}, folder)
        _sumo.write_files({_TRAFFIC: _sumo.rendered("tile.rou.xml", entrances=entrances, ids=ids)}, folder)

        files = sorted(folder.iterdir())
        for path in files:
            enter_in_ledger(path)
        options = self._options(span)
        streets = self._streets_of(net)
        traffic_ends_s = max([span.end_s, *(entrance.depart_s for entrance in entrances)])
        about = replace(
            self.city.manifest,
            options=options,
            end_s=span.end_s,
            digest=digest(options, list(contents(files).values())),
            counts=[],
            traits=replace(self.city.manifest.traits, traffic_ends_s=traffic_ends_s),
            streets=streets,
            entries=[streets.index[ids[link]] for link in shape.entries],
        )
        write_record(manifest, about)
        return Scenario(folder, about)

    def _streets_of(self, net: Net) -> Streets:
        """With what the city knows of their sides, and its banned runs."""
        city = self.city.streets
        streets = streets_of_sumo(net)
        in_city = np.array([city.index[name] for name in streets.ids])
        runs = ([city.ids[link] for link in run] for run in city.turns.banned)
        banned = [[streets.index[name] for name in run] for run in runs if streets.index.keys() >= set(run)]
        return replace(with_sides(streets, city.sides.of_links(in_city)), turns=replace(streets.turns, banned=banned))

    def _write_net(self, edges: Sequence[str], folder: Path) -> None:
        if len(edges) == len(self.city.streets):
            shutil.copyfile(self.city.net, folder / NET)
            return
        (folder / "whole.net.xml").symlink_to(self.city.net.absolute())
        _sumo.write_files({"kept.txt": "\n".join(edges)}, folder)
        arguments = ["--sumo-net-file", "whole.net.xml", "--keep-edges.input-file", "kept.txt", "--output-file", NET]
        _sumo.run("netconvert", [*arguments, "--xml-validation", "never", "--no-warnings"], folder)
        (folder / "whole.net.xml").unlink()
        (folder / "kept.txt").unlink()
        drop_preamble(folder / NET)

    def _options(self, span: Span) -> dict[str, str]:
        file_names = {path.name for path in self.city.folder.iterdir()}
        options = {
            key: value
            for key, value in self.city.manifest.options.items()
            if file_names.isdisjoint(value.split(",")) and not _SPENT_OPTIONS.fullmatch(key)
        }
        own = {"net-file": NET, "additional-files": _FIXTURES, "route-files": _TRAFFIC}
        return options | own | {"begin": f"{span.begin_s:.0f}"}

    @cached_property
    def _fixtures(self) -> list[Element]:
        """What a scenario adds to its network, and bears on cars whose routes are settled."""
        options = self.city.manifest.options
        names = f"{options.get('additional-files', '')},{options.get('route-files', '')}".split(",")
        return [element for name in filter(None, names) for element in self._fixtures_in(name)]

    def _fixtures_in(self, file_name: str) -> Iterator[Element]:
        for element in root_and_children(self.city.folder / file_name):
            if element.tag == "include":
                yield from self._fixtures_in(element.attrib["href"])
            elif element.tag in _KEPT:
                yield element

    def _fixtures_on(self, net: Net) -> Iterator[Element]:
        lanes = {lane.id for edge in net.edges.values() for lane in edge.lanes}
        signals = {turn.signal for edge in net.edges.values() for turn in edge.turns}
        for element in map(deepcopy, self._fixtures):
            named_lanes = (element.get("lanes") or element.get("lane") or "").split()
            if element.tag in _TYPES:
                for vehicle_type in element.iter("vType"):
                    vehicle_type.attrib.pop("scale", None)
            elif element.tag in _BY_SIGNAL:
                if element.get(_BY_SIGNAL[element.tag]) not in signals:
                    continue
            elif element.tag == "variableSpeedSign":
                if lanes.isdisjoint(named_lanes):
                    continue
                element.set("lanes", " ".join(lane for lane in named_lanes if lane in lanes))
                element.extend(self._steps_of(element.attrib.pop("file", None)))
            elif named_lanes:
                if not lanes.issuperset(named_lanes) or element.get("tl", "") not in signals | {""}:
                    continue
                element.set("friendlyPos", "true")  # A lane at the rim may have another length now.
                for access in element.findall("access"):
                    element.remove(access)
            yield element

    def _steps_of(self, file_name: str | None) -> list[Element]:
        return list(parse(self.city.folder / file_name).iter("step")) if file_name else []
