"""What a run says, in place of Snakemake's own talk: progress, then results or failures.

It follows the jobs through the events in Snakemake's log, which are those of its interface for logger plugins.
"""

import logging
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import psutil

from curbflow._errors import INTERRUPTED
from curbflow.pipeline.progress import PendingJob, Progress, show

SNAKEMAKE_LOGGER = "snakemake.logging"
# Snakemake's words on a failed job, whose own log says it better.
_ECHOES = ("CalledProcessError", "Exiting because a job", "Error in rule")


class Console:
    def __init__(self, *, verbose: bool, shows_progress: bool) -> None:
        """Under `--quiet progress` Snakemake logs no finished job, so there is no progress to show."""
        self._verbose = verbose
        self._shows_progress = shows_progress
        self._muted = False
        self._signal = 0
        self._progress = Progress([], cores=1, began=time.monotonic())
        self._logs: dict[int, Path] = {}
        self._failed_logs: list[Path] = []
        self._ended = threading.Event()
        self._display: threading.Thread | None = None

    def listen(self) -> None:
        """Follow Snakemake's log, and choose what of it reaches the terminal."""
        logger = logging.getLogger(SNAKEMAKE_LOGGER)
        logger.addFilter(self._follow)
        for handler in logger.handlers:
            if not isinstance(handler, logging.FileHandler):
                handler.filters.insert(0, self._is_shown)

    def mute(self) -> None:
        """From here on, show only those of Snakemake's errors that no job's log explains."""
        self._muted = True

    def _follow(self, record: logging.LogRecord) -> bool:
        """As a filter it sees each record once, and lets all pass."""
        fields = vars(record)
        match _event_of(record):
            case "job_started":
                self._progress.start(fields["jobs"], time.monotonic())
                self._catch(signal.SIGTERM)  # Snakemake has set its own handler since the run began.
            case "job_finished":
                self._progress.finish(fields["job_id"])
                self._pass_on_warnings(fields["job_id"])
            case "job_error":
                self._failed_logs.extend(map(Path, fields.get("log", ())))
        return True

    def _is_shown(self, record: logging.LogRecord) -> bool:
        if self._verbose:
            return True
        event = _event_of(record)
        if not self._muted:
            return event != "workflow_started"
        is_echo = event == "job_error" or any(text in record.getMessage() for text in _ECHOES)
        return record.levelno >= logging.ERROR and not is_echo and not self._signal

    def _pass_on_warnings(self, job_id: int) -> None:
        """A job may warn of something that should not wait for the end of the run."""
        if job_id not in self._logs:
            return
        for line in _text_of(self._logs[job_id]).splitlines():
            if line.startswith("warning: "):
                print(line, file=sys.stderr)

    def watch(self, jobs: Sequence[PendingJob], cores: int) -> None:
        """Show the progress of these jobs until the run ends."""
        self._logs = {job.id: job.log for job in jobs}
        self._progress = Progress(jobs, cores, began=time.monotonic())
        self._catch(signal.SIGINT, signal.SIGTERM)
        if not self._shows_progress:
            return
        self._display = threading.Thread(
            target=lambda: show(self._progress, self._ended, lines_only=self._verbose), daemon=True
        )
        self._display.start()

    def _catch(self, *numbers: int) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                signal.signal(number, self._interrupt)

    def _interrupt(self, number: int, _: object) -> NoReturn:
        self._signal = number
        if number == signal.SIGTERM:  # Unlike Ctrl-C, it reaches only this process.
            for job in psutil.Process().children():
                with suppress(psutil.Error):
                    job.terminate()
        raise KeyboardInterrupt

    def stop_watching(self) -> None:
        self._ended.set()
        if self._display:
            self._display.join()

    def fail(self) -> NoReturn:
        """Exit with what the failed jobs said, each message once."""
        self.stop_watching()
        if self._signal:
            print(INTERRUPTED, file=sys.stderr)
            sys.exit(128 + self._signal)
        messages = [_text_of(log).strip() or f"{log}: no message; was the job killed?" for log in self._failed_logs]
        sys.exit("\n".join([*dict.fromkeys(messages), "Finished work is kept. Mend the above and run again."]))


def _event_of(record: logging.LogRecord) -> str:
    return str(getattr(record, "event", ""))


def _text_of(log: Path) -> str:
    return log.read_text("utf-8", "replace") if log.exists() else ""
