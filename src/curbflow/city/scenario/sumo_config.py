"""A user's .sumocfg, as SUMO itself reads it."""

import os
import re
import shutil
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from curbflow import _sumo
from curbflow._errors import CurbflowError, located
from curbflow._text import require_file

_DROPPED_SECTIONS = ("output", "report", "gui_only", "traci_server", "configuration")
_DROPPED_OPTIONS = (
    # These discard a vehicle that waits too long, and its delay with it.
    r"max-depart-delay|time-to-teleport\.remove",
    # Each run has its own seed, and must repeat.
    r"random|seed|threads|device\.rerouting\.threads",
    # These write files.
    r".*[.-]output.*|device\.(ssm|toc)\.file|pedestrian\.jupedsim\.(wkt|py)",
)
_DROPPED = re.compile("|".join(_DROPPED_OPTIONS))


@dataclass(frozen=True)
class SumoConfig:
    """The options that bear on the traffic, by their full names."""

    values: dict[str, str]
    files: dict[str, list[Path]]


def read_config(path: Path) -> SumoConfig:
    require_file(path)
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch, located(str(path)):
        folder = Path(scratch)
        shutil.copyfile(path, folder / "given.sumocfg")
        _sumo.run("sumo", ["-c", "given.sumocfg", "-C", "full.sumocfg"], folder)
        values = _kept_options(folder / "full.sumocfg")
    files = {}
    for key in _file_options():
        if key in values:
            files[key] = [beside(path, name) for name in values.pop(key).split(",")]
    if "net-file" not in files:
        raise CurbflowError(f"{path}: names no net-file; is it a .sumocfg?")
    missing = [file for named in files.values() for file in named if not file.exists()]
    if missing:
        raise CurbflowError("\n".join(f"{path}: names {file}, which does not exist" for file in missing))
    return SumoConfig(values, files)


def beside(file: Path, name: str) -> Path:
    """The file that `file` means by `name`. SUMO saves a space as %20, even one after a comma."""
    plain = file.parent / os.path.expandvars(name.strip())
    return plain if plain.exists() else file.parent / unquote(name).strip()


def _kept_options(saved: Path) -> dict[str, str]:
    values = {}
    for section in ElementTree.parse(saved).getroot():
        if section.tag in _DROPPED_SECTIONS:
            continue
        for option in section:
            if option.get("value") and not _DROPPED.fullmatch(option.tag):
                values[option.tag] = option.attrib["value"]
    return values


@cache
def _file_options() -> list[str]:
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        _sumo.run("sumo", ["--save-template", "all.xml"], Path(scratch))
        template = ElementTree.parse(Path(scratch, "all.xml"))
    return [option.tag for option in template.iter() if option.get("type") == "FILE"]
