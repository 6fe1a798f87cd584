"""The part of the calibration stage that simulates types of street, and fits the street model to them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from curbflow._errors import located
from curbflow._records import as_json, read_record, write_record
from curbflow._runs import RunStore
from curbflow._store import versions, write_table, write_text
from curbflow.calibration.street_types.runs import CPU_S_A_STREET, Observation, StreetSweep, observe
from curbflow.pipeline.calibration import batch_count
from curbflow.pipeline.study import WORK, Study


@dataclass(frozen=True)
class _Batch:
    observations: list[Observation]


def sweep_of(study: Study) -> StreetSweep:
    config = study.config
    return StreetSweep(settings=config.street_types, car=config.vehicles["car"], van=config.vehicles["van"])


def batches(study: Study) -> int:
    return batch_count(CPU_S_A_STREET * study.config.street_types.streets)


def stores(study: Study) -> Iterator[RunStore]:
    """Only a study that has asked for the sweep has its runs."""
    store = sweep_of(study).store(WORK / "sweeps")
    if store.folder.exists():
        yield store


def simulate_streets(sweep: StreetSweep, batch: int, among: int, *, observations: Path) -> str:
    store = sweep.store(WORK / "sweeps")
    numbers = range(batch - 1, sweep.settings.streets, among)
    seen = []
    for number in numbers:
        with located(f"street_types: street {number}"):
            seen += observe(sweep, number, store)
    write_record(observations, _Batch(seen))
    return f"{len(numbers)} streets."


def fit_streets(sweep: StreetSweep, *, batches: list[Path], model: Path, streets: Path) -> str:
    from curbflow.calibration.street_types.fit import fit_street_model

    seen = [each for path in batches for each in read_record(_Batch, path).observations]
    made = {
        "command": "curbflow run street_model",
        "method": "docs/street-model.md",
        "sumo": versions()["sumo_version"],
        "street_types": sweep.settings.plain(),
        "vehicles": {name: getattr(sweep, name).model_dump(exclude_none=True) for name in ("car", "van")},
    }
    fitted, table = fit_street_model(sorted(seen, key=lambda each: (each.number, each.dwell_s)), made)
    text = json.dumps(json.loads(as_json(fitted)), indent=1) + "\n"
    write_table(streets, table, sweep.plain())
    write_text(model, text)
    return text
