"""A run from inside the Snakefile: open the study, audit its jobs, tidy its folder, and say how it ended."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from snakemake.settings.enums import Quietness

from curbflow._errors import CurbflowError, explain, listing, tolerate_any_terminal
from curbflow.pipeline import spare_the_collector
from curbflow.pipeline.audit import audit, ticket_for
from curbflow.pipeline.console import Console
from curbflow.pipeline.folder import remember, set_aside, take_folder
from curbflow.pipeline.internals import Graph, around_graph, lift_local_rate_limit
from curbflow.pipeline.launch import Request
from curbflow.pipeline.stages import from_stages
from curbflow.pipeline.study import Study

# The targets that make every result of a study.
_WHOLE_TARGETS = {"all", "replay"}


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (CurbflowError, OSError) as error:
        sys.exit(explain(error))


class Supervisor:
    """A cluster's jobs load the Snakefile too. They only open the study; the main process does the rest."""

    def __init__(self, workflow: Any) -> None:
        tolerate_any_terminal()
        spare_the_collector()
        self._workflow = workflow
        output = workflow.output_settings
        self._console = Console(
            verbose=output.verbose or output.printshellcmds or output.dryrun,
            shows_progress=Quietness.PROGRESS not in (output.quiet or ()),
        )
        request = Request.from_snakemake(workflow.config_settings.configfiles, workflow.config_settings.config)
        with _plain_errors():
            self._config_file = request.config_file()
            self.study = Study.load(self._config_file, request.overrides)
            if not workflow.is_main_process:
                return
            if not output.dryrun:
                take_folder()
                self.study = self.study.with_downloads()
            self._console.listen()
            around_graph(workflow, before=self._prepare, after=self._begin, guard=_plain_errors)

    @property
    def _runs_jobs(self) -> bool:
        """Not in a dry run, nor under `--dag`, `--summary` and the like. Known once the graph is being built."""
        return self._workflow.execution_settings is not None and not self._workflow.output_settings.dryrun

    @property
    def _aims_at_whole_study(self) -> bool:
        settings = self._workflow.dag_settings
        if settings.until or settings.omit_from:
            return False
        return not settings.targets or not _WHOLE_TARGETS.isdisjoint(settings.targets)

    def _prepare(self) -> None:
        if self._runs_jobs:
            self._console.mute()
            lift_local_rate_limit(self._workflow)
        # Raised while the graph is built, a fault of a store would come wrapped in a traceback.
        list(from_stages("stores", self.study))

    def _begin(self, graph: Graph) -> None:
        findings = audit(graph.jobs())
        graph.force(findings.stale)
        notes = []
        if findings.damaged:
            notes.append(f"Damaged or edited, and made again: {listing(findings.damaged)}")
        if self._runs_jobs:
            for job in findings.stale:
                ticket_for(job).save(job.log)
            notes += self._tidy_folder(graph)
        for line in notes + self.study.left_out_lines():
            print(line, file=sys.stderr)

        if not self._runs_jobs:
            return
        if graph.has_work():
            self._console.watch(graph.pending(), cores=self._workflow.resource_settings.cores or 1)
        else:
            print("Nothing to be done: every result is current.", *self._closing(), sep="\n", flush=True)

    def _tidy_folder(self, graph: Graph) -> list[str]:
        """Open the stores and move out old results. Returns what the user should know of that."""
        remember(self._config_file)
        notes = [line for store in from_stages("stores", self.study) for line in store.open()]
        if self._aims_at_whole_study:
            notes += set_aside(graph.output_patterns(), graph.outputs())
        return notes

    def _closing(self) -> list[str]:
        return list(from_stages("closing", self.study)) if self._aims_at_whole_study else []

    def succeed(self) -> None:
        if self._workflow.is_main_process:
            self._console.stop_watching()
            print("\n".join(self._closing()) or "Done.", flush=True)

    def fail(self) -> None:
        if self._workflow.is_main_process:
            self._console.fail()
