"""Whether the stated error of ω_stop is true, and how ω depends on the grid and on the range of the fit.

python benchmarks/honesty.py [seeds] [dense] [range]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
from common import machine

from curbflow.calibration.batch import run_batch
from curbflow.calibration.design import REFINEMENTS, runs_of
from curbflow.calibration.sweep import Sweep
from curbflow.calibration.tables import sweep_tables
from curbflow.config.root import Config
from curbflow.simulation.scenario import build_road

CHEAP = {"lanes": 1, "length_m": 150, "speed_kmh": 50}
TWO_LANE = {"lanes": 2, "length_m": 500, "speed_kmh": 48.28, "stops": 25}
COLUMNS = ["omega_stop", "omega_stop_se", "omega_total", "omega_total_se", "r2", "unsteady_share", "runs"]


def calibrate(job: tuple[dict, dict]) -> pd.Series:
    config = Config(roads={"road": job[0]}, calibration=job[1])
    sweep = Sweep(protocol="corrected", name="road", street=config.street("road"), settings=config.calibration)
    records = []
    with tempfile.TemporaryDirectory() as folder:
        net = build_road(sweep.street, sweep.settings, Path(folder))
        for step in ["baseline", "pilot", *(REFINEMENTS if sweep.settings.precision else [])]:
            records += run_batch(sweep, runs_of(step, sweep, records), net, Path(folder))
            records.sort(key=lambda record: record.run.key)
    return sweep_tables(sweep, records)["omega"][COLUMNS].iloc[0]


def table(road: dict, settings: list[dict]) -> pd.DataFrame:
    with ProcessPoolExecutor() as pool:
        return pd.DataFrame(pool.map(calibrate, [(road, each) for each in settings])).reset_index(drop=True)


def main() -> None:
    parts = sys.argv[1:] or ["seeds", "dense", "range"]
    print(machine())
    if "seeds" in parts:
        fits = table(CHEAP, [{"seed": seed, "precision": 0.1} for seed in range(1, 21)])
        for name in ("omega_stop", "omega_total"):
            spread, stated = fits[name].std(), (fits[f"{name}_se"] ** 2).mean() ** 0.5
            print(
                f"{name} over {len(fits)} seeds: {fits[name].mean():.3f} ± {fits[name].sem():.3f}; "
                f"spread {spread:.3f}, stated error {stated:.3f}, ratio {spread / stated:.2f}"
            )
    if "dense" in parts:
        dense = {"ratios": 24, "flows": 60, "pilot_runs": 3, "precision": None}
        print("Dense grid:", table(CHEAP, [dense]).to_string(index=False), sep="\n")
    if "range" in parts:
        ranges = [{"fit_up_to": share} for share in (0.6, 0.7, 0.8, 0.9, 1.0)]
        ranges.append({"fit_up_to": 1.0, "fit_relative_to": "base_capacity"})
        fits = table(TWO_LANE, [each | {"precision": 0.1, "max_runs": 300} for each in ranges])
        print(pd.DataFrame(ranges).fillna("capacity").join(fits).to_string(index=False))


if __name__ == "__main__":
    main()
