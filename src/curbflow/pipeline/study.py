"""A config, with the paper's beside it and the cases that can be run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from curbflow._bundled import WORKFLOW
from curbflow._errors import CurbflowError, listing
from curbflow.config.cases import Case
from curbflow.config.load import load_config
from curbflow.config.root import Config
from curbflow.config.tours import Tour
from curbflow.network import datasets

RESULTS = Path("results")
WORK = RESULTS / "work"


@dataclass(frozen=True, eq=False)
class Study:
    config: Config
    paper: Config
    """Empty unless the config reproduces the paper."""
    download_faults: tuple[str, ...] = ()

    @classmethod
    def load(cls, path: Path, overrides: Mapping[str, Any] | None = None) -> "Study":
        config = load_config(path, overrides)
        paper = load_config(WORKFLOW / "paper.yaml") if config.reproduce_paper else Config()
        if taken := [name for name in config.cases if name.casefold() in paper.cases]:
            raise CurbflowError(f"{path}: cases.{taken[0]}: one of the paper's cases has this name; choose another")
        return cls(config, paper)

    def with_downloads(self) -> "Study":
        """Fetch the example networks that are missing. After one failure the rest are not tried."""
        wanted: list[Case | Tour] = [*self.asked.values(), *self.config.tours.values()]
        try:
            for example in dict.fromkeys(case.network.example for case in wanted if case.network):
                if example:
                    datasets.download(example)
        except CurbflowError as error:
            return replace(self, download_faults=(str(error),))
        return replace(self)

    @property
    def asked(self) -> dict[str, Case]:
        return self.config.cases | self.paper.cases

    @cached_property
    def left_out(self) -> dict[str, str]:
        """Why a case cannot be run."""
        lanes, reasons = {road.lanes for road in self.config.roads.values()}, {}
        for name, case in self.asked.items():
            if lacking := _lacks_data(case):
                reasons[name] = lacking
            elif name in self.paper.cases and case.omega == "calibrated" and not lanes >= {2, 3}:
                reasons[name] = "your own ω needs a 2-lane and a 3-lane road under `roads`"
        return reasons | {
            f"tours.{name}": why for name, tour in self.config.tours.items() if (why := _lacks_data(tour))
        }

    def left_out_lines(self) -> list[str]:
        return [*self.download_faults] + [
            f"Left out: {listing((name for name, why in self.left_out.items() if why == reason), 50)}: {reason}"
            for reason in dict.fromkeys(self.left_out.values())
        ]

    @cached_property
    def cases(self) -> dict[str, Case]:
        return {name: case for name, case in self.asked.items() if name not in self.left_out}

    @property
    def tours(self) -> dict[str, Tour]:
        return {name: tour for name, tour in self.config.tours.items() if f"tours.{name}" not in self.left_out}

    @property
    def own_cases(self) -> dict[str, Case]:
        return {name: case for name, case in self.cases.items() if name in self.config.cases}

    @property
    def lanes(self) -> dict[str, int]:
        return {name: road.lanes for name, road in self.config.roads.items()}


def _lacks_data(case: Case | Tour) -> str | None:
    example = case.network.example if case.network else None
    missing = example and example not in datasets.BUNDLED and not datasets.local_folder(example)
    return datasets.how_to_supply(example) if example and missing else None
