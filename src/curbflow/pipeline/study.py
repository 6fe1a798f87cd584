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
_PAPER_LANES = {2, 3}
_MOST_NAMES_LISTED = 50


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
        for name in config.cases:
            if name.casefold() in paper.cases:
                raise CurbflowError(f"{path}: cases.{name}: one of the paper's cases has this name; choose another")
        return cls(config, paper)

    def fetch_maps(self) -> None:
        config = self.config
        sections = (*config.cities.values(), *config.districts.values(), *config.cases.values(), *config.tours.values())
        if any(not path.exists() for section in sections for path in section.files().values()):
            datasets.download_map()  # The config's check lets no other file be missing.

    def with_downloads(self) -> "Study":
        """Fetch the example networks that are missing. After one failure the rest are not tried."""
        self.fetch_maps()
        wanted: list[Case | Tour] = [*self.asked.values(), *self.config.tours.values()]
        examples = [each.network.example for each in wanted if each.network and each.network.example]
        try:
            for example in dict.fromkeys(examples):
                datasets.download(example)
        except CurbflowError as error:
            return replace(self, download_faults=(str(error),))
        return replace(self)  # A copy, which forgets what was left out for lack of data.

    @property
    def asked(self) -> dict[str, Case]:
        return self.config.cases | self.paper.cases

    @cached_property
    def left_out(self) -> dict[str, str]:
        """Why a case cannot be run."""
        has_papers_roads = set(self.lanes.values()) >= _PAPER_LANES
        reasons = {}
        for name, case in self.asked.items():
            lacking = _lacks_data(case)
            if lacking:
                reasons[name] = lacking
            elif name in self.paper.cases and case.omega == "calibrated" and not has_papers_roads:
                reasons[name] = "your own ω needs a 2-lane and a 3-lane road under `roads`"
        for name, tour in self.config.tours.items():
            lacking = _lacks_data(tour)
            if lacking:
                reasons[f"tours.{name}"] = lacking
        return reasons

    def left_out_lines(self) -> list[str]:
        names_by_reason: dict[str, list[str]] = {}
        for name, reason in self.left_out.items():
            names_by_reason.setdefault(reason, []).append(name)
        lines = list(self.download_faults)
        for reason, names in names_by_reason.items():
            lines.append(f"Left out: {listing(names, _MOST_NAMES_LISTED)}: {reason}")
        return lines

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
    """How to supply the example network that it names, if that is not here."""
    example = case.network.example if case.network else None
    if not example or example in datasets.BUNDLED or datasets.local_folder(example):
        return None
    return datasets.how_to_supply(example)
