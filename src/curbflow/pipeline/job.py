"""Run one job: `python -m curbflow.pipeline.job STAGE.FUNCTION LOG PARENT`. Its log tells it from the others.

The function gets those of its rule's inputs, outputs and params that it names, converted to their types. They
come in a ticket, since a command line has no room for them. A job imports what it needs itself: a batch of
short SUMO runs must not pay for pandas.
"""

import inspect
import os
import re
import shlex
import signal
import sys
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from pydantic import validate_call

from curbflow._errors import INTERRUPTED_STATUS, CurbflowError, explain
from curbflow._store import contents, ledger
from curbflow._sumo import die_with_parent
from curbflow.pipeline import spare_the_collector
from curbflow.pipeline.receipts import Receipt, Ticket


def call(function: Callable[..., str]) -> str:
    """A rule's shell command. The function returns the text of its log."""
    python = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
    stage = function.__module__.removeprefix("curbflow.pipeline.")
    name = f"{stage}.{function.__name__}"
    return f"exec {python} -P -X utf8 -m curbflow.pipeline.job {name} {{log:q}} $PPID >{{log:q}} 2>&1"


def called_by(command: str) -> tuple[str, str]:
    """The stage and the function in a command that `call` made."""
    # The last match, since the path of Python comes first and may hold anything.
    stage, function = re.findall(r"curbflow\.pipeline\.job (\w+)\.(\w+)", command)[-1]
    return stage, function


def _run(function: Callable[..., str], log: Path) -> str:
    """Call the function as its ticket says, and leave a receipt only if it ends well."""
    ticket = Ticket.load(log)
    Receipt.discard(log)
    read = contents(map(Path, ticket.inputs))
    parameters = inspect.signature(function).parameters
    arguments = {name: value for name, value in ticket.arguments.items() if name in parameters}
    with ledger() as made:
        text = validate_call(function)(**arguments)
    Receipt(ticket.fingerprint, read, contents(made)).save(log)
    return text


def main(name: str, log: Path, parent: int) -> int:
    die_with_parent()
    if os.getppid() != parent:  # It was killed while Python started, and another run may own the folder by now.
        return 1
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    spare_the_collector()
    stage, function_name = name.split(".")
    function = getattr(import_module(f"curbflow.pipeline.{stage}"), function_name)
    began = time.monotonic()
    try:
        text = _run(function, log)
    except KeyboardInterrupt:
        return INTERRUPTED_STATUS
    except (CurbflowError, OSError) as error:
        print(explain(error))
        return 1
    print(f"{text}\nTook {time.monotonic() - began:.1f} s.")
    return 0


if __name__ == "__main__":
    name, log, parent = sys.argv[1:]
    sys.exit(main(name, Path(log), int(parent)))
