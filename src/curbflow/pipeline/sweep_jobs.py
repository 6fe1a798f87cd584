"""The jobs of one road's sweep.

Its folder is named by a digest of all that its runs depend on. So a changed road starts afresh, and a road
that is changed back, or that another config shares, is not simulated again.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from curbflow.calibration.design import REFINEMENTS, runs_of
from curbflow.calibration.grid import stop_ratios, thinned
from curbflow.calibration.sweep import Run, Sweep
from curbflow.config.roads import MAX_BATCHES
from curbflow.pipeline.fingerprint import code, digest
from curbflow.pipeline.layout import SWEEPS, Job

# Starting a job takes half a second, which is 4% of the shortest batch.
_SHORTEST_BATCH_S = 12
_LONGEST_BATCH_S = 300
_CORES = 16
# Settings that only some steps read, and that name those steps' files and not the folder.
_READ_BY = {"lengths": ("length_factors",)} | dict.fromkeys(REFINEMENTS, ("precision", "max_runs"))
_LATE: dict[str, object] = {"length_factors": [], "precision": None, "max_runs": 1, "batches": None}


def _batch_count(cost_s: float) -> int:
    to_fill_cores = min(_CORES, math.ceil(cost_s / _SHORTEST_BATCH_S))
    return min(MAX_BATCHES, max(to_fill_cores, math.ceil(cost_s / _LONGEST_BATCH_S)))


@dataclass(frozen=True)
class SweepJobs:
    sweep: Sweep

    def _seen_by(self, step: str) -> Sweep:
        hidden = {key: value for key, value in _LATE.items() if key not in _READ_BY.get(step, ())}
        return self.sweep.model_copy(update={"settings": self.sweep.settings.model_copy(update=hidden)})

    @cached_property
    def name(self) -> str:
        return f"{self.sweep.protocol}-{self.sweep.name}-{digest(self._seen_by('').plain(), code('simulation'))}"

    @property
    def folder(self) -> str:
        return f"{SWEEPS}/{self.name}"

    @cached_property
    def estimates(self) -> dict[str, tuple[int, float]]:
        """Roughly the runs and CPU seconds of each step."""
        sweep, settings, top = self.sweep, self.sweep.settings, self.sweep.street.max_flow_veh_h
        first = runs_of("baseline", sweep, [])
        if settings.flow_step_veh_h:
            runs, flow = settings.grid_runs(top), top / 2
        else:
            points = sum(thinned(settings.flows, ratio, settings, least=5) for ratio in stop_ratios(settings)[0])
            runs, flow = points * settings.pilot_runs, top * settings.fit_up_to / 2.5

        def cost_s(count: int, factor: float = 1) -> float:
            return count * sweep.cost_s(Run("grid", 0, 0, 0, flow, factor))

        pilot = runs + 2 * settings.profile_flows
        steps = {"baseline": (len(first), sum(map(sweep.cost_s, first))), "pilot": (pilot, cost_s(pilot))}
        if settings.precision:
            # In SUMO's runs of ordinary roads, an error of 5% takes about 100 CPU seconds.
            needed, made = 100 * (0.05 / settings.precision) ** 2 / cost_s(1), runs
            for step, (aim, growth) in REFINEMENTS.items():
                wanted = min(settings.max_runs, growth * made, max(2.5 * runs, needed / max(1, aim) ** 2))
                more = math.ceil(max(made / 20, wanted - made))
                steps[step], made = (more, cost_s(more)), made + more
        if factors := settings.length_factors:
            steps["lengths"] = runs * len(factors), sum(cost_s(runs, factor) for factor in factors)
        return steps

    @cached_property
    def batches(self) -> dict[str, tuple[str, int, int]]:
        """The step, index and count of each batch, by the name of its file."""
        found: dict[str, tuple[str, int, int]] = {}
        for step, (_, cost_s) in self.estimates.items():
            count = self.sweep.settings.batches or _batch_count(cost_s)
            own = [getattr(self.sweep.settings, key) for key in _READ_BY.get(step, ())]
            prefix = f"{step}-{digest(own)[:6]}" if own else step
            found |= {f"{prefix}-{index + 1}of{count}": (step, index, count) for index in range(count)}
        return found

    def files(self, steps: list[str]) -> list[str]:
        return [f"{self.folder}/{name}.json" for name, (step, _, _) in self.batches.items() if step in steps]

    def batch_cost_s(self, name: str) -> float:
        step, _, count = self.batches[name]
        return self.estimates[step][1] / count

    def steps_left(self, name: str) -> int:
        """Counting the batch's own."""
        steps = list(self.estimates)
        return len(steps) - steps.index(self.batches[name][0])

    def build(self) -> Job:
        return Job([], {"sweep": self._seen_by("").plain()})

    def simulate(self, name: str) -> Job:
        step, index, count = self.batches[name]
        steps = list(self.estimates)
        earlier = ["baseline"] if step == "lengths" else steps[: steps.index(step)]
        settings = {"sweep": self._seen_by(step).plain(), "step": step, "index": index, "count": count}
        return Job([f"{self.folder}/road.net.xml", *self.files(earlier)], settings)

    def fit(self) -> Job:
        return Job(self.files(list(self.estimates)), {"sweep": self.sweep.plain(), "code": code("fit")})
