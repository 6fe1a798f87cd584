"""Everything that a config asks for, as jobs. The rules ask this module for their inputs and settings."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from curbflow._bundled import WORKFLOW
from curbflow._errors import CurbflowError, listing
from curbflow._store import CASE_TABLES
from curbflow.calibration.sweep import Sweep
from curbflow.config.cases import Case, NetworkSource
from curbflow.config.load import load_config
from curbflow.config.root import Config
from curbflow.network import datasets
from curbflow.pipeline.fingerprint import code, declarable, digest, stamps
from curbflow.pipeline.layout import NETWORKS, RESULTS, SWEEP_TABLES, Job
from curbflow.pipeline.replay_jobs import ReplayJobs
from curbflow.pipeline.sweep_jobs import SweepJobs

_NETWORK_FILES = (".tntp", ".csv", ".geojson")


@dataclass(frozen=True)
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
        try:
            for example in dict.fromkeys(case.network.example for case in self._asked.values()):
                if example:
                    datasets.download(example)
        except CurbflowError as error:
            return replace(self, download_faults=(str(error),))
        return replace(self)

    @cached_property
    def sweeps(self) -> dict[str, SweepJobs]:
        sweeps = [
            SweepJobs(Sweep(protocol=protocol, name=name, street=config.street(name), settings=config.calibration))
            for protocol, config in (("corrected", self.config), ("paper", self.paper))
            for name in config.roads
        ]
        return {jobs.name: jobs for jobs in sweeps}

    @property
    def _asked(self) -> dict[str, Case]:
        return self.config.cases | self.paper.cases

    @cached_property
    def left_out(self) -> dict[str, str]:
        """Why a case cannot be run."""
        lanes, reasons = {road.lanes for road in self.config.roads.values()}, {}
        for name, case in self._asked.items():
            example = case.network.example
            if example and example not in datasets.BUNDLED and not datasets.local_folder(example):
                reasons[name] = datasets.how_to_supply(example)
            elif name in self.paper.cases and case.omega == "calibrated" and not lanes >= {2, 3}:
                reasons[name] = "your own ω needs a 2-lane and a 3-lane road under `roads`"
        return reasons

    def left_out_lines(self) -> list[str]:
        return [*self.download_faults] + [
            f"Left out: {listing((name for name, why in self.left_out.items() if why == reason), 50)}: {reason}"
            for reason in dict.fromkeys(self.left_out.values())
        ]

    @cached_property
    def cases(self) -> dict[str, Case]:
        return {name: case for name, case in self._asked.items() if name not in self.left_out}

    @cached_property
    def networks(self) -> dict[str, NetworkSource]:
        """Cases with the same network share one reading of it."""
        return {_network_name(case.network): case.network for case in self.cases.values()}

    def network(self, name: str) -> Job:
        source = self.networks[name]
        files = [str(file) for _, path in source if isinstance(path, Path) for file in _files_of(path)]
        if source.example and (folder := datasets.local_folder(source.example)):
            files += map(str, _files_of(folder))
        return Job(declarable(files), {"source": source.plain(), "files": stamps(files), "code": code("network")})

    def _network_files(self, case: Case) -> list[str]:
        return [f"{NETWORKS}/{_network_name(case.network)}/{name}.parquet" for name in ("links", "nodes")]

    def _case_files(self, case: Case) -> list[str]:
        return [str(path) for place, path in case.files().items() if not place.startswith("network.")]

    def check(self) -> Job:
        own = {name: case for name, case in self.cases.items() if name in self.config.cases}
        files = [file for case in own.values() for file in self._case_files(case)]
        return Job(
            [file for case in own.values() for file in self._network_files(case)] + declarable(files),
            {
                "files": stamps(files),
                "networks": {name: self._network_files(case)[0] for name, case in own.items()},
                "cases": {name: case.plain() for name, case in own.items()},
                "lanes": {name: road.lanes for name, road in self.config.roads.items()},
            },
        )

    def solve(self, name: str) -> Job:
        case = self.cases[name]
        sweeps = [jobs for jobs in self.sweeps.values() if jobs.sweep.protocol == "corrected"]
        omega = [f"{jobs.folder}/omega.parquet" for jobs in sweeps if case.omega == "calibrated"]
        network = self._network_files(case)
        settings = {"name": name, "case": case.plain({"label", "replay"}), "network": network[0], "omega": omega}
        files = self._case_files(case)
        return Job(network + omega + declarable(files), settings | {"files": stamps(files), "code": code("planning")})

    def gather_calibration(self) -> Job:
        folders = [jobs.folder for jobs in self.sweeps.values()]
        return Job(
            [f"{folder}/{table}.parquet" for folder in folders for table in SWEEP_TABLES],
            {"folders": folders, "config": self.config.plain({"cases"})},
        )

    def gather_cases(self) -> Job:
        return Job(
            [f"{RESULTS}/cases/{name}/summary.parquet" for name in self.cases],
            {
                "config": self.config.plain(),
                "left_out": self.left_out,
                "labels": {name: case.label or name for name, case in self._asked.items()},
                "replays": {name: jobs.basis for name, jobs in self._replays.items()},
                "paper_cases": list(self.paper.cases),
            },
        )

    def scorecard(self) -> Job:
        tables = [f"{RESULTS}/calibration/omega.parquet", f"{RESULTS}/calibration/runs.parquet"]
        return Job([*tables, f"{RESULTS}/cases/summary.parquet"], {"code": code("scorecard")})

    @cached_property
    def _replays(self) -> dict[str, ReplayJobs]:
        fits = [jobs.fit().settings for jobs in self.sweeps.values()]
        return {
            name: ReplayJobs(name, case, case.replay, self.config, self.solve(name), [network.settings, *fits])
            for name, case in self.cases.items()
            if case.replay
            for network in [self.network(_network_name(case.network))]
        }

    def replay(self, name: str) -> ReplayJobs:
        if name not in self._replays:
            raise CurbflowError(f"cases.{name}: add `replay: true` to simulate this case")
        return self._replays[name]

    def replay_files(self) -> list[str]:
        if not self._replays:
            sys.exit("no case is set to be replayed; add `replay: true` to one on a SUMO or OSM network")
        return [f"{RESULTS}/replay/{name}/comparison.parquet" for name in self._replays]

    def report(self, with_replays: bool) -> Job:
        """Only the `replay` target makes replays an input. Otherwise the page shows those that it finds."""
        inputs = [f"{RESULTS}/cases/summary.parquet", *(f"{RESULTS}/calibration/{t}.parquet" for t in SWEEP_TABLES)]
        inputs += [f"{RESULTS}/cases/{name}/{table}.parquet" for name in self.cases for table in CASE_TABLES]
        inputs += [f"{RESULTS}/paper/scorecard.parquet"] * self.config.reproduce_paper
        return Job(inputs + (self.replay_files() if with_replays else []), {"code": code("report")})


def _network_name(source: NetworkSource) -> str:
    return f"{source.example or source.kind}-{digest(source.plain())}"


def _files_of(path: Path) -> list[Path]:
    """A TNTP file stands for its folder, since its flows and trips lie beside it."""
    folder = path.parent if path.suffix == ".tntp" else path
    return sorted(p for p in folder.iterdir() if p.suffix.lower() in _NETWORK_FILES) if folder.is_dir() else [path]
