"""Start Snakemake, and set the workflow up inside it."""

import argparse
import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import yaml

from curbflow._bundled import ROOT, WORKFLOW
from curbflow._errors import CurbflowError, explain, listing, tolerate_any_terminal
from curbflow.pipeline.audit import audit
from curbflow.pipeline.console import Console
from curbflow.pipeline.folder import remember, set_aside, take_folder
from curbflow.pipeline.stages import from_stages
from curbflow.pipeline.study import Study

_KEY = "curbflow_run"


def run_snakemake(arguments: list[str]) -> NoReturn:
    """Run Snakemake with the bundled workflow, and defaults that the arguments can override.

    The config's name and the overrides go as hex. Snakemake would read a path as YAML, refuse a dotted key, and
    parse the file itself with no limits on it.
    """
    from snakemake.cli import main

    parser = argparse.ArgumentParser(prog="curbflow run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", type=Path)
    parser.add_argument("--config", "-C", nargs="+", action="extend", default=[])
    parser.add_argument("--profile")
    ours, rest = parser.parse_known_args(arguments)
    command = ["--snakefile", str(ROOT / "Snakefile")]
    if ours.profile:
        shipped = WORKFLOW / "profiles" / ours.profile
        command += ["--profile", ours.profile if Path(ours.profile).exists() or not shipped.is_dir() else str(shipped)]
    elif not any(word.startswith(("-j", "--jobs")) for word in rest):
        command += ["--cores", "all", "--scheduler", "greedy"]
    if "--verbose" not in rest:
        logging.getLogger("snakemake.logging").addFilter(lambda record: "shared filesystem" not in str(record.msg))
    asked = json.dumps([[str(ours.configfile.absolute())] if ours.configfile else [], list(map(_entry, ours.config))])
    sys.exit(main([*command, *rest, "--config", f"{_KEY}=x{asked.encode().hex()}"]))


def _entry(entry: str) -> tuple[str, Any]:
    key, equals, text = entry.partition("=")
    try:
        if equals and all(key.split(".")):
            return key, yaml.load(text, yaml.BaseLoader) if text[:1] in "{['\"" else text
    except yaml.YAMLError:
        pass
    raise CurbflowError(f'--config: cannot read "{entry}"; write KEY=VALUE, such as cases.town.budget=500')


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (CurbflowError, OSError) as error:
        sys.exit(explain(error))


def open_study(workflow: Any) -> Study:
    """The study that Snakemake was asked for. A `--configfile` stands alone: it inherits nothing."""
    tolerate_any_terminal()
    files, overrides = workflow.config_settings.configfiles, dict(workflow.config_settings.config)
    if _KEY in overrides:
        files, overrides = json.loads(bytes.fromhex(overrides[_KEY][1:]))
    with _plain_errors():
        if len(files) > 1:
            raise CurbflowError("give one config file; several are not merged")
        if not files and not Path("config.yaml").exists():
            raise CurbflowError("there is no config.yaml here; `curbflow init DIR` makes a study with one")
        study = Study.load(config := Path(files[0] if files else "config.yaml"), dict(overrides))
        if workflow.is_main_process and not workflow.output_settings.dryrun:
            take_folder()
            study = study.with_downloads()
    if workflow.is_main_process:
        _supervise(workflow, study, config)
    return study


def _supervise(workflow: Any, study: Study, config: Path) -> None:
    """Put the audit between building the graph of jobs and running it, where Snakemake has no public hook."""
    build, console = workflow._build_dag, Console(workflow)

    def build_and_audit() -> None:
        dag, settings = workflow.dag, workflow.dag_settings
        runs = workflow.execution_settings is not None and not workflow.output_settings.dryrun
        whole = runs and (not settings.targets or bool({"all", "replay"} & set(settings.targets)))
        settings.rerun_triggers, dag.ignore_incomplete = frozenset(), True
        console.muted = runs
        with _plain_errors():
            list(from_stages("stores", study))  # Their faults would otherwise come wrapped in a traceback.
            build()
            damaged = audit(dag, write_tickets=runs)
            workflow.async_run(dag.update_needrun())
            notes = [f"Damaged or edited, and made again: {listing(damaged)}"] if damaged else []
            if runs:
                remember(config)
                notes += [line for store in from_stages("stores", study) for line in store.open()]
            if whole and not (settings.until or settings.omit_from):
                patterns = (str(name) for rule in workflow.rules for name in rule.output)
                notes += set_aside(patterns, (name for job in dag.jobs for name in job.output))
        console.begin(notes + study.left_out_lines(), runs, lambda: from_stages("closing", study) if whole else ())

    workflow._build_dag = build_and_audit
    workflow.onstart(lambda log: _calm_scheduler(workflow))
    workflow.onsuccess(lambda log: console.succeed())
    workflow.onerror(lambda log: console.fail())


def _calm_scheduler(workflow: Any) -> None:
    """Turn off the limit on jobs a second, which only a cluster needs.

    With it, Snakemake 9.27 starts an endless timer for each finished job, and after a hundred jobs their
    polling takes a quarter of a core. No option turns it off.
    """
    if workflow.local_exec and hasattr(getattr(workflow, "scheduler", None), "job_rate_limiter"):
        workflow.scheduler.job_rate_limiter = None
