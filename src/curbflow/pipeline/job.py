"""Run one job: `python -m curbflow.pipeline.job STAGE.FUNCTION LOG PARENT`. Its log tells it from the others.

The function gets those of its rule's inputs, outputs and params that it names, converted to their types. They
come in a ticket, since a command line has no room for them. A job imports what it needs itself: a batch of
short SUMO runs must not pay for pandas.
"""

import inspect
import json
import os
import shlex
import signal
import sys
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from pydantic import validate_call

from curbflow._errors import CurbflowError, explain
from curbflow._store import contents, ledger, write_text
from curbflow._sumo import die_with_parent
from curbflow.pipeline.study import RESULTS, WORK


def call(function: Callable[..., str]) -> str:
    """A rule's shell command. The function returns the text of its log."""
    python = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
    name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
    return f"exec {python} -P -X utf8 -m curbflow.pipeline.job {name} {{log:q}} $PPID >{{log:q}} 2>&1"


def ticket_of(log: Path) -> Path:
    return Path(".snakemake/tickets") / log.relative_to(RESULTS / "logs").with_suffix(".json")


def receipt_of(log: Path) -> Path:
    return WORK / "receipts" / log.relative_to(RESULTS / "logs").with_suffix(".json")


def main(name: str, log: Path, parent: int) -> int:
    die_with_parent()
    if os.getppid() != parent:  # It was killed while Python started, and another run may own the folder by now.
        return 1
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    stage, _, work = name.partition(".")
    function, began = getattr(import_module(f"curbflow.pipeline.{stage}"), work), time.monotonic()
    try:
        ticket = json.loads(ticket_of(log).read_bytes())
        receipt_of(log).unlink(missing_ok=True)
        read = contents(map(Path, ticket["inputs"]))
        named = inspect.signature(function).parameters
        with ledger() as made:
            text = validate_call(function)(**{key: value for key, value in ticket["arguments"].items() if key in named})
        write_text(receipt_of(log), json.dumps({"order": ticket["order"], "read": read, "made": contents(made)}))
    except KeyboardInterrupt:
        return 130
    except (CurbflowError, OSError) as error:
        print(explain(error))
        return 1
    print(f"{text}\nTook {time.monotonic() - began:.1f} s.")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])))
