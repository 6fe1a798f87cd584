"""The stages, which are those that the Snakefile includes."""

import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any, Literal

from curbflow._bundled import ROOT
from curbflow.pipeline.study import Study


def from_stages(hook: Literal["stores", "forecast", "closing"], study: Study) -> Iterator[Any]:
    """What each stage that has the function yields.

    `stores`: its `RunStore`s. `forecast`: a line for `curbflow check`, with the CPU seconds that are left to
    simulate. `closing`: a line for the end of a run.
    """
    for stage in re.findall(r'^include: ".*/(\w+)\.smk"', (ROOT / "Snakefile").read_text("utf-8"), re.MULTILINE):
        if function := getattr(import_module(f"curbflow.pipeline.{stage}"), hook, None):
            yield from function(study)
