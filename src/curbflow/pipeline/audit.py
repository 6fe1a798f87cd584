"""Which jobs must run. Time stamps and `.snakemake/` do not survive a copy, so neither can vouch for a job.

A job leaves a receipt: a digest of its order (arguments, code, SUMO), and of each file that it read and made.
It is current while all of that still holds and every job before it is current.
"""

import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from curbflow._bundled import PACKAGE, TEMPLATES, WORKFLOW
from curbflow._store import digest, file_digest, read_json, versions
from curbflow.pipeline.job import receipt_of, ticket_of

_DATA = {
    "_sumo": [*TEMPLATES.glob("*.j2")],
    "report/page": [*PACKAGE.glob("report/assets/*.*")],
    "report/scorecard": [WORKFLOW / "published.csv"],
}


@cache
def _source(module: str) -> tuple[str, set[str]]:
    """A digest of a module without its comment lines, and the modules that it may import."""
    if not (path := PACKAGE / f"{module}.py").exists():
        return "", set()
    text = re.sub(r"(?m)^[ \t]*(#.*)?\n", "", path.read_text("utf-8"))
    imports = re.findall(r"from curbflow\.?([\w.]*) import (\([^)]*|.*)", text)
    names = {f"{home}.{name}" for home, listed in imports for name in ["", *re.findall(r"\w+", listed)]}
    data = [file_digest(file) for file in sorted(_DATA.get(module, ()))]
    return digest(text, data), {name.strip(".").replace(".", "/") for name in names}


@cache
def _code(stage: str) -> str:
    modules = {f"pipeline/{stage}"}
    while more := {name for module in modules for name in _source(module)[1]} - modules:
        modules |= more
    return digest(sorted(_source(module)[0] for module in modules), versions())


def _ticket(job: Any) -> dict[str, Any]:
    arguments = to_jsonable_python(dict([*job.input.items(), *job.output.items(), *job.params.items()]))
    stage, work = re.findall(r"curbflow\.pipeline\.job (\w+)\.(\w+)", job.rule.shellcmd)[-1]
    # The order of roads and cases is that of the results' rows, so keys are not sorted.
    order = digest(work, json.dumps(arguments), _code(stage))
    return {"arguments": arguments, "inputs": list(map(str, job.input)), "order": order}


def audit(dag: Any, write_tickets: bool) -> list[str]:
    """Force each job that is not current, and return the files that are not as their job left them."""
    now, damaged, stale = cache(lambda name: file_digest(Path(name))), set[str](), set[Any]()
    for job in (job for level in dag.toposorted() for job in level if job.is_shell):
        ticket, receipt = _ticket(job), read_json(receipt_of(log := Path(job.log[0])))
        made = receipt["made"] if isinstance(receipt.get("made"), dict) else {}
        changed = [name for name, then in made.items() if now(name) != then]
        damaged |= {name for name in changed if now(name)}
        same_work = (receipt.get("order"), receipt.get("read")) == (ticket["order"], {n: now(n) for n in job.input})
        whole = not changed and made.keys() >= set(job.output)
        if not (same_work and whole) or dag.needrun(job) or not stale.isdisjoint(dag.dependencies[job]):
            stale.add(job)
            dag.forcefiles.update(job.output)
            if write_tickets:
                ticket_of(log).parent.mkdir(parents=True, exist_ok=True)
                ticket_of(log).write_text(json.dumps(ticket))
    return sorted(damaged)
