"""A working copy of the user's SUMO scenario, which writes nothing and has no trip outside its hours."""

import html
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from curbflow._errors import CurbflowError, located
from curbflow._text import chunks, xml_chunks
from curbflow.city.scenario.clipping import cut_end, is_flow, within
from curbflow.city.scenario.scenario import NET, Span, Traits, seconds
from curbflow.city.scenario.sumo_config import SumoConfig, beside, read_config
from curbflow.city.scenario.traits import TraitFinder

# By tag, the attribute that names a file to read. Any other of `_FILE_KEYS` names one to write.
_READS = {
    "include": "href",
    "rerouter": "file",
    "variableSpeedSign": "file",
    "calibrator": "file",
    "edgeData": "edgesFile",
    "laneData": "edgesFile",
}
_FILE_KEYS = ("file", "output", "dest", "href", "edgesFile")
_WRITING_PARAM = re.compile(r"file|device\.(ssm|toc)\.file")
_NOWHERE = "NUL"  # SUMO's name for it on every system
_READ_FILE = re.compile("|".join(rf"<{tag}\s[^>]*?\b{key}\s*=\s*[\"']([^\"']+)" for tag, key in _READS.items()))


@dataclass(frozen=True)
class Copy:
    options: dict[str, str]
    """SUMO's, for the copy. They keep the scenario's `end`, which a run replaces."""
    traits: Traits


def source_files(config: Path) -> list[Path]:
    """All that the scenario reads."""
    found = [path for paths in read_config(config).files.values() for path in paths]
    for path in found:  # The list grows meanwhile.
        for named in _files_named_in(path):
            if named not in found:
                found.append(named)
    return [config, *found]


def _files_named_in(path: Path) -> list[Path]:
    """By a search, which is many times faster than parsing a city."""
    text = ""
    with suppress(CurbflowError):  # Copying the scenario will say what is wrong with it.
        text = b"".join(xml_chunks(path)).decode(errors="replace")
    names = ["".join(groups) for groups in _READ_FILE.findall(text)]
    return [beside(path, html.unescape(name)).resolve() for name in names]


def copy_scenario(path: Path, folder: Path) -> Copy:
    config = read_config(path)
    if len(config.files["net-file"]) > 1:
        raise CurbflowError(f"{path}: names several networks; join them with netconvert")
    options = dict(config.values)
    if seconds(options.get("scale", "1")) <= 0:
        raise CurbflowError(f"{path}: has no traffic, since its `scale` is {options['scale']}")
    if "load-state" in config.files and "begin" not in options:
        options["begin"] = _time_of_state(config)
    end_s = seconds(options.get("end", "-1"))
    hours = Span(seconds(options.get("begin", "0")), end_s if end_s >= 0 else math.inf)
    finder = TraitFinder(options, hours)
    names = _Copier(folder, hours, finder).all_files(config)
    if finder.sends_elsewhere:  # Only now are all types known.
        names = _Copier(folder, hours, finder, " ".join(sorted(finder.vehicle_types))).all_files(config)
    return Copy(options | names, finder.traits())


def _time_of_state(config: SumoConfig) -> str:
    """SUMO begins then, unless it is told otherwise."""
    state = config.files["load-state"][0]
    with located(str(state)):
        return next(root_and_children(state)).get("time", "0")


@dataclass
class _Copier:
    """Its methods return the name of the copy."""

    folder: Path
    hours: Span
    finder: TraitFinder
    own_types: str = ""
    """If given, rerouters send only these elsewhere, and leave the vans on their routes."""
    names: dict[Path, str] = field(default_factory=dict)

    def all_files(self, config: SumoConfig) -> dict[str, str]:
        """By option."""
        copy_of = {"route-files": self.rewritten, "additional-files": self.rewritten, "load-state": self.state}
        names = {"net-file": self.plain(config.files["net-file"][0], NET)}
        for key, files in config.files.items():
            if key != "net-file":
                copy = copy_of.get(key, self.plain)
                names[key] = ",".join(str(file) if file.is_dir() else copy(file) for file in files)
        return names

    def plain(self, path: Path, name: str | None = None) -> str:
        """Only unpacked."""
        name = name or self._name_for(path)
        with located(str(path)), (self.folder / name).open("wb") as file:
            file.writelines(chunks(path))
        return name

    def state(self, path: Path) -> str:
        """A saved state holds the flows that had begun, with their own ends."""
        name = self.plain(path)
        with located(str(path)):
            root, *children = root_and_children(path)
            flows = [child for child in children if is_flow(child)]
            if flows and self.hours.end_s < math.inf:
                for flow in flows:
                    cut_end(flow, self.hours)
                root.extend(children)
                ElementTree.ElementTree(root).write(self.folder / name, encoding="utf-8")
            for child in children:
                self.finder.see(child, path)
        return name

    def rewritten(self, path: Path) -> str:
        """With no output, its inputs copied too, and no trip that sets out before the begin or after the end."""
        if path.resolve() in self.names:
            return self._name_for(path)
        name = self._name_for(path)
        with located(str(path)), (self.folder / name).open("w", encoding="utf-8") as file:
            elements = root_and_children(path)
            root = next(elements)
            file.write(f"<{root.tag}>\n")
            for element in within(elements, self.hours):
                self.finder.see(element, path)
                self._redirect(element, path)
                if element.tag == "rerouter" and self.own_types and not _closes_streets(element):
                    element.set("vTypes", element.get("vTypes") or self.own_types)
                file.write(ElementTree.tostring(element, encoding="unicode").strip() + "\n")
            file.write(f"</{root.tag}>\n")
        return name

    def _name_for(self, path: Path) -> str:
        return self.names.setdefault(path.resolve(), f"part-{len(self.names) + 1}.xml")

    def _redirect(self, top: Element, path: Path) -> None:
        """Make it read the copies, and write nowhere."""
        for element in top.iter():
            for key in element.attrib.keys() & _FILE_KEYS:
                if _READS.get(element.tag) == key:
                    copy = self.plain if key == "edgesFile" else self.rewritten
                    element.set(key, copy(beside(path, element.attrib[key])))
                else:
                    element.set(key, _NOWHERE)
            if element.tag == "param" and _WRITING_PARAM.fullmatch(element.get("key", "")):
                element.set("value", _NOWHERE)


def _closes_streets(rerouter: Element) -> bool:
    return any(inner.tag.startswith("closing") for inner in rerouter.iter())


def root_and_children(path: Path) -> Iterator[Element]:
    """The root as it opens, and then each child whole. A file of any size takes little memory."""
    opened: list[Element] = []
    for event, element in _events(path):
        if event == "start":
            if not opened:
                yield element
            opened.append(element)
            continue
        opened.pop()
        if len(opened) == 1:
            opened[0].remove(element)
            yield element


def _events(path: Path) -> Iterator[tuple[str, Element]]:
    parser: Any = ElementTree.XMLPullParser(("start", "end"))
    try:
        for chunk in xml_chunks(path):
            parser.feed(chunk)
            for event, element in parser.read_events():
                element.tag = element.tag.rpartition("}")[2]  # SUMO ignores a default namespace.
                yield event, element
        parser.close()
    except ElementTree.ParseError as error:
        raise CurbflowError(f"not valid XML: {error}") from None
