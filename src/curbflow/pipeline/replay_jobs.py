"""The jobs of one case's replay."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from curbflow.config.cases import Case, Replay
from curbflow.config.root import Config
from curbflow.pipeline.fingerprint import code, declarable, digest, stamps
from curbflow.pipeline.layout import REPLAYS, Job


@dataclass(frozen=True)
class ReplayJobs:
    name: str
    case: Case
    replay: Replay
    config: Config
    solve: Job
    """The job that plans the case on its own flows."""
    upstream: list[dict[str, Any]]
    """The settings of the jobs that `solve` rests on."""

    @cached_property
    def basis(self) -> str:
        """A digest of all that the replay rests on, by which the report tells one that is out of date."""
        return digest(self.solve.settings, self.upstream, self.replay.plain(), code("replay"))

    def _file(self, name: str) -> str:
        return f"{REPLAYS}/{self.name}/{name}"

    def _by_seed(self, kind: str) -> list[str]:
        return [self._file(f"{kind}-{seed}.parquet") for seed in range(self.replay.seeds)]

    @cached_property
    def _city(self) -> dict[str, Any]:
        first = self.config.street(next(iter(self.config.roads)))
        vehicles = {"car": first.car.plain(), "truck": first.truck.plain()}
        return {"replay": self.replay.plain({"seeds"}), **vehicles, "replay_code": code("replay")}

    def net(self) -> Job:
        network = self.case.network
        place = network.plain()[network.kind]
        files = [] if network.example else [place]
        return Job(declarable(files), {"source": {network.kind: place}, "files": stamps(files), "code": code("replay")})

    def cars(self) -> Job:
        return Job([self._file("city.net.xml")], self._city)

    def plans(self) -> Job:
        cars = self._by_seed("cars")
        return Job(cars + self.solve.inputs, self._city | self.solve.settings | {"cars": cars})

    def trucks(self) -> Job:
        roads = {name: self.config.street(name).road.plain() for name in self.config.roads}
        return Job([self._file("city.net.xml"), self._file("plans.parquet")], self._city | {"roads": roads})

    def compare(self) -> Job:
        inputs = [self._file("plans.parquet"), *self._by_seed("cars"), *self._by_seed("trucks")]
        return Job(inputs, {"case": self.case.plain({"label"}), "basis": self.basis})
