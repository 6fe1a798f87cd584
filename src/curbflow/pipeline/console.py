"""What a run says, in place of Snakemake's own talk: progress, then results or failures."""

import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NoReturn

from curbflow._errors import INTERRUPTED

_LOG_EVERY_S = 30
_JOB_S = 2  # for a rule that states no `expected_s`
_ECHOES = ("CalledProcessError", "Exiting because a job", "Error in rule")


class Console:
    def __init__(self, workflow: Any) -> None:
        self._workflow, settings = workflow, workflow.output_settings
        self._verbose = settings.verbose or settings.printshellcmds or settings.dryrun
        self.muted = self._interrupted = False
        self._logs: dict[int | None, Path] = {}
        self._started: dict[int, float] = {}
        self._failed: list[Path] = []
        self._closing: Callable[[], Iterable[str]] = tuple
        self._done, self._watcher = threading.Event(), threading.Thread(target=self._watch, daemon=True)
        for handler in logging.getLogger("snakemake.logging").handlers:
            if not isinstance(handler, logging.FileHandler):
                handler.filters.insert(0, self._shown)

    def _shown(self, record: logging.LogRecord) -> bool:
        event = str(getattr(record, "event", ""))
        if event == "job_started":
            self._started |= dict.fromkeys(getattr(record, "jobs", ()), time.monotonic())
        if event == "job_error":
            self._failed += map(Path, getattr(record, "log", ()))
        if event == "job_finished":
            self._pass_on_warnings(getattr(record, "job_id", None))
        if self._verbose or not self.muted:
            return self._verbose or event != "workflow_started"
        echo = event == "job_error" or any(text in record.getMessage() for text in _ECHOES)
        return record.levelno >= logging.ERROR and not echo and not self._interrupted

    def _pass_on_warnings(self, job_id: int | None) -> None:
        """A job may warn of something that should not wait for the end of the run."""
        log = self._logs.get(job_id)
        for line in log.read_text("utf-8", "replace").splitlines() if log and log.exists() else ():
            if line.startswith("warning: "):
                print(line, file=sys.stderr)

    def begin(self, notes: list[str], runs: bool, closing: Callable[[], Iterable[str]]) -> None:
        for line in notes:
            print(line, file=sys.stderr)
        self._closing, dag = closing, self._workflow.dag
        self._logs = {dag.jobid(job): Path(job.log[0]) for job in dag.needrun_jobs() if job.log}
        if runs and not any(dag.needrun_jobs()):
            print("Nothing to be done: every result is current.", *closing(), sep="\n", flush=True)
        elif runs:
            if threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGINT, self._interrupt)
            self._watcher.start()

    def _interrupt(self, *_: object) -> NoReturn:
        self._interrupted = True
        raise KeyboardInterrupt

    def _states(self, every_s: float) -> Iterator[dict[str, tuple[int, int, str]]]:
        """Now and then, each stage's finished jobs, all its jobs and its time left. All go at the pace so far."""
        dag, began = self._workflow.dag, time.monotonic()
        cost = {job: job.resources.get("expected_s", _JOB_S) for job in dag.needrun_jobs(False) if job.is_shell}
        stages: dict[str, list[Any]] = {Path(rule.snakefile).stem: [] for rule in self._workflow.rules}
        for job in cost:
            stages[Path(job.rule.snakefile).stem].append(job)
        while not self._done.wait(every_s):
            now = time.monotonic()
            spent = {job: min(now - self._started.get(dag.jobid(job), now), 0.9 * cost[job]) for job in cost}
            done_s = sum(cost[job] if dag.finished(job) else spent[job] for job in cost)
            pace = (now - began + 15) / (done_s + 15 * (self._workflow.resource_settings.cores or 1))
            states = {}
            for stage, jobs in stages.items():
                left = [(cost[job] - spent[job]) * pace for job in jobs if not dag.finished(job)]
                text = f"{sum(left) / 60:.0f} min" if sum(left) > 90 else f"{sum(left) + 0.5:.0f} s"
                states[stage] = len(jobs) - len(left), len(jobs), f"about {text} left" if left else "done"
            yield {stage: state for stage, state in states.items() if state[1]}

    def _watch(self) -> None:
        from rich import console, progress

        if self._verbose or not (terminal := console.Console(stderr=True)).is_interactive:
            for states in self._states(_LOG_EVERY_S):
                print("; ".join("{} {}/{} jobs, {}".format(s, *state) for s, state in states.items()), file=sys.stderr)
            return
        columns = "{task.description}", progress.BarColumn(), progress.MofNCompleteColumn(), "{task.fields[left]}"
        with progress.Progress(*columns, console=terminal, transient=True, refresh_per_second=2) as bars:
            tasks = {}
            for states in self._states(0.5):
                for stage, (done, total, left) in states.items():
                    if stage not in tasks:
                        tasks[stage] = bars.add_task(stage, total=total, left=left)
                    bars.update(tasks[stage], completed=done, left=left)

    def _end(self) -> None:
        self._done.set()
        if self._watcher.is_alive():
            self._watcher.join()

    def succeed(self) -> None:
        self._end()
        print(*(list(self._closing()) or ["Done."]), sep="\n", flush=True)

    def fail(self) -> NoReturn:
        self._end()
        if self._interrupted:
            print(INTERRUPTED, file=sys.stderr)
            sys.exit(130)
        logs = {log: log.read_text("utf-8", "replace").strip() if log.exists() else "" for log in self._failed}
        said = dict.fromkeys(text or f"{log}: no message; was the job killed?" for log, text in logs.items())
        sys.exit("\n".join([*said, "Finished work is kept. Mend the above and run again."]))
