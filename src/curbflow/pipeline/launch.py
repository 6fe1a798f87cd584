"""Start Snakemake for `curbflow run`, and hand the config's name and overrides through it to the Snakefile."""

import argparse
import json
import logging
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import yaml
from snakemake.cli import main as snakemake_main

from curbflow._bundled import ROOT, WORKFLOW
from curbflow._errors import CurbflowError
from curbflow.pipeline.console import SNAKEMAKE_LOGGER
from curbflow.pipeline.folder import require_room

_REQUEST_KEY = "curbflow_run"
# Keeps Snakemake from reading hex that has only digits as a number.
_HEX_PREFIX = "x"
# A value that starts with one of these is a YAML mapping, list or quoted text.
_YAML_OPENERS = ("{", "[", "'", '"')


@dataclass(frozen=True)
class Request:
    """The config that a run was asked for."""

    files: list[str]
    overrides: dict[str, Any]

    def as_config_entry(self) -> str:
        """As hex: Snakemake would read a path as YAML, refuse a dotted key, and parse the file with no limits."""
        return f"{_REQUEST_KEY}={_HEX_PREFIX}{json.dumps(vars(self)).encode().hex()}"

    @classmethod
    def from_snakemake(cls, files: Sequence[Path], config: Mapping[str, Any]) -> "Request":
        """From the `--configfile` and `--config` that Snakemake got, from `curbflow run` or from the user."""
        if _REQUEST_KEY not in config:
            return cls([str(file) for file in files], dict(config))
        encoded = config[_REQUEST_KEY].removeprefix(_HEX_PREFIX)
        return cls(**json.loads(bytes.fromhex(encoded)))

    def config_file(self) -> Path:
        """A `--configfile` stands alone: it inherits nothing."""
        if len(self.files) > 1:
            raise CurbflowError("give one config file; several are not merged")
        if self.files:
            return Path(self.files[0])
        default = Path("config.yaml")
        if not default.exists():
            raise CurbflowError("there is no config.yaml here; `curbflow init DIR` makes a study with one")
        return default


def run_snakemake(arguments: list[str]) -> NoReturn:
    """Run Snakemake with the bundled workflow, and defaults that the arguments can override."""
    parser = argparse.ArgumentParser(
        prog="curbflow run",
        usage="curbflow run [TARGET ...] [OPTION ...]",
        description="Run the pipeline here, on all cores. A TARGET is a result file, or a rule such as `replay`.",
        epilog=(
            "Other options go to Snakemake, such as --cores N, --dry-run and --verbose. `snakemake --help` lists all."
        ),
        allow_abbrev=False,
    )
    parser.add_argument("--configfile", "--configfiles", type=Path, metavar="FILE", help="in place of config.yaml")
    parser.add_argument(
        "--config",
        "-C",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="change a key, as in districts.town.bays=5",
    )
    parser.add_argument("--profile", help="a Snakemake profile, such as slurm")
    ours, rest = parser.parse_known_args(arguments)

    require_room()
    defaults = ["--snakefile", str(ROOT / "Snakefile")]
    if ours.profile:
        defaults += ["--profile", _profile(ours.profile)]
    elif not any(word.startswith(("-j", "--jobs")) for word in rest):
        defaults += ["--cores", "all", "--scheduler", "greedy"]
    if "--verbose" not in rest:
        logging.getLogger(SNAKEMAKE_LOGGER).addFilter(lambda record: "shared filesystem" not in str(record.msg))

    files = [str(ours.configfile.absolute())] if ours.configfile else []
    request = Request(files, dict(map(_override, ours.config)))
    # `--config` takes every word up to the next option, and after a `--` it would itself be taken for a target.
    sys.exit(snakemake_main(["--config", request.as_config_entry(), *defaults, *rest]))


def _profile(name: str) -> str:
    """The user's folder of that name, or else the profile that comes with the package."""
    shipped = WORKFLOW / "profiles" / name
    if shipped.is_dir() and not Path(name).exists():
        return str(shipped)
    return name


def _override(entry: str) -> tuple[str, Any]:
    unreadable = CurbflowError(f'--config: cannot read "{entry}"; write KEY=VALUE, such as cases.town.budget=500')
    key, equals, text = entry.partition("=")
    if not equals or "" in key.split("."):
        raise unreadable
    if not text:
        return key, None
    if not text.startswith(_YAML_OPENERS):
        return key, text
    try:
        return key, yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError:
        raise unreadable from None
