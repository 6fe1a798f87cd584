"""Which jobs must run. Time stamps and `.snakemake/` do not survive a copy, so neither can vouch for a job.

A job leaves a receipt: its fingerprint (arguments, code, SUMO), and a digest of each file that it read and made.
It is current while all of that still holds and every job before it is current.
"""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from curbflow._bundled import PACKAGE, TEMPLATES, WORKFLOW
from curbflow._store import digest, file_digest, versions
from curbflow.pipeline.job import called_by
from curbflow.pipeline.receipts import Receipt, Ticket

# Files that count as part of a module's code.
_DATA = {
    "_sumo": [*TEMPLATES.glob("*.j2")],
    "traffic.model": [PACKAGE / "traffic/model.json"],
    "delay.street_model": [PACKAGE / "delay/street_model.json"],
    "report.page": [*PACKAGE.glob("report/assets/*.*")],
    "report.scorecard": [WORKFLOW / "published.csv"],
}
_BLANK_OR_COMMENT_LINE = re.compile(r"^[ \t]*(#.*)?\n", re.MULTILINE)
# Parsing every module would be exact, but would slow the start of each run.
_IMPORT = re.compile(r"from curbflow\.?(?P<home>[\w.]*) import (?P<names>\([^)]*|.*)")


@dataclass(frozen=True)
class Job:
    id: int
    command: str
    arguments: dict[str, Any]
    inputs: list[str]
    outputs: list[str]
    log: Path
    rests_on: frozenset[int]
    """The jobs that make its inputs."""
    chosen_by_snakemake: bool
    """Since an output is missing, an input is newer, or the user forces it."""


@dataclass(frozen=True)
class Findings:
    stale: list[Job]
    damaged: list[str]
    """Files that are there, but not as their job left them."""


def audit(jobs: Iterable[Job]) -> Findings:
    """Each job must come after those that it rests on."""
    digest_now = cache(lambda name: file_digest(Path(name)))
    stale: dict[int, Job] = {}
    damaged: set[str] = set()
    for job in jobs:
        receipt = Receipt.load(job.log)
        if receipt is None:
            stale[job.id] = job
            continue
        changed = [name for name, then in receipt.made.items() if digest_now(name) != then]
        damaged.update(name for name in changed if digest_now(name) is not None)
        whole = not changed and receipt.made.keys() >= set(job.outputs)
        same_task = receipt.fingerprint == _fingerprint(job)
        same_inputs = receipt.read == {name: digest_now(name) for name in job.inputs}
        follows_stale = not job.rests_on.isdisjoint(stale)
        if job.chosen_by_snakemake or follows_stale or not (whole and same_task and same_inputs):
            stale[job.id] = job
    return Findings(list(stale.values()), sorted(damaged))


def ticket_for(job: Job) -> Ticket:
    return Ticket(job.arguments, job.inputs, _fingerprint(job))


def _fingerprint(job: Job) -> str:
    stage, function = called_by(job.command)
    # The order of roads and cases is that of the results' rows, so keys are not sorted.
    return digest(function, json.dumps(job.arguments), _code_digest(stage))


@dataclass(frozen=True)
class _Source:
    digest: str
    """Of the module without its comment lines, and of its data."""
    imports: frozenset[str]
    """All that may be a module. The name of a function or a class leads to no file."""


@cache
def _code_digest(stage: str) -> str:
    """Of the stage's module, and of all of curbflow that it imports, however indirectly."""
    sources: dict[str, _Source | None] = {}
    waiting = [f"pipeline.{stage}"]
    while waiting:
        module = waiting.pop()
        if module in sources:
            continue
        source = _source_of(module)
        sources[module] = source
        if source:
            waiting.extend(source.imports)
    return digest(sorted(source.digest for source in sources.values() if source), versions())


@cache
def _source_of(module: str) -> _Source | None:
    place = PACKAGE.joinpath(*module.split("."))
    path = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
    if not path.exists():
        return None
    text = _BLANK_OR_COMMENT_LINE.sub("", path.read_text("utf-8"))
    imports = set()
    for statement in _IMPORT.finditer(text):
        home = statement["home"]
        names = re.findall(r"\w+", statement["names"])
        if home:
            imports.add(home)
            imports.update(f"{home}.{name}" for name in names)
        else:
            imports.update(names)
    data = [file_digest(file) for file in sorted(_DATA.get(module, ()))]
    return _Source(digest(text, data), frozenset(imports))
