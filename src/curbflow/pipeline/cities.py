"""The stage that runs a city's scenario, and prices its curbs. Other stages send their runs through it too.

A batch of runs must not pay for pandas and SciPy, so each job that needs them imports its work itself.
"""

import atexit
import math
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from curbflow._errors import located
from curbflow._figures import interval
from curbflow._records import read_record, write_record
from curbflow._runs import RunStore
from curbflow._store import read_metadata, read_table
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.setting import Setting, replay_city, setting_of_city, setting_of_replay
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.runner import Runner
from curbflow.city.simulation.runs import BASELINE, WHOLE, Batch, Run, RunList, read_runs
from curbflow.city.tiling.budget import DEFAULT_RUNS, PROBE_ROUNDS, Budget
from curbflow.city.tiling.cutting import cut_tiles, plan_tiles
from curbflow.city.tiling.first_run import BaselineRuns, first_run, require_curbs
from curbflow.city.tiling.forecast import forecast_of
from curbflow.city.tiling.tiles import Layout, TiledCity, TilePlan, baseline_beside, manifest_of
from curbflow.pipeline.replay import replayed
from curbflow.pipeline.study import RESULTS, WORK, Study
from curbflow.streets.prices import GOODS_STOP_S

_OF_RUNS = ("validation", "classes", "tiles", "runs", "counts")
TABLES = ("links", "curbs", "prices", "streets", "curb_uses", "traffic", "count_sites", "basemap", *_OF_RUNS)
PROBES = [f"probe{number + 1}" for number in range(PROBE_ROUNDS)]
FITTED = [BASELINE, "cut", *PROBES]
"""The steps whose runs the prices are fitted to, in their order."""
STEPS = [*FITTED, "validation", "fifths"]
# Starting a job takes half a second, and a run of a small city one or two.
_RUNS_A_BATCH = 6
_RUN_S = 2
_MOST_BATCHES = 16
_MOST_BATCHES_OF_TILES = 64


@cache
def settings(study: Study) -> dict[str, Setting]:
    """Those of the config, and the made-up traffic of each replay."""
    found = [setting_of_city(study.config, name) for name in study.config.cities]
    for name, case in study.cases.items():
        if case.replay and case.network:
            found.append(setting_of_replay(study.config, name, case))
    return {setting.name: setting for setting in found}


@cache
def store_of(study: Study, name: str) -> RunStore:
    return settings(study)[name].store(WORK / "sweeps")


def _run_count(study: Study, city: str, step: str) -> int:
    """Roughly: the budget of a large city is known only after its first run."""
    budget = Budget.of(settings(study)[city].city.max_runs or DEFAULT_RUNS)
    if step in (BASELINE, "cut"):
        return budget.baseline_runs
    if step == "fifths":
        return budget.fifths
    if step in PROBES:
        return budget.probes
    if step == "validation":
        return budget.validation
    # Another stage's step has about as many runs as the fifths, and a round of a tour's trials a third.
    return budget.fifths // 3 if "round" in step else budget.fifths


@cache
def _likely_tiles(study: Study, city: str) -> int:
    return settings(study)[city].likely_tiles()


def _tile_count(study: Study, city: str, step: str) -> int:
    """Roughly. The first step runs the whole city."""
    return 1 if step == BASELINE else _likely_tiles(study, city)


def batch_count(study: Study, city: str, step: str) -> int:
    for_a_tile = min(_MOST_BATCHES, max(1, math.ceil(_run_count(study, city, step) / _RUNS_A_BATCH)))
    return min(_MOST_BATCHES_OF_TILES, for_a_tile * _tile_count(study, city, step))


def batch_s(study: Study, city: str, step: str) -> int:
    return _RUN_S * _run_count(study, city, step) * _tile_count(study, city, step) // batch_count(study, city, step)


def is_simulated(study: Study, city: str) -> bool:
    return settings(study)[city].city.is_simulated


def plan_of(study: Study, city: str) -> list[str]:
    """The file of its tiles and hours. A city that is not simulated has none."""
    return [f"{WORK}/cities/{city}/tiles.json"] if is_simulated(study, city) else []


def batches(study: Study, city: str, *steps: str) -> list[str]:
    if not steps or not is_simulated(study, city):
        return []
    return [
        f"{WORK}/cities/{city}/{step}/{number + 1}.json"
        for step in steps
        for number in range(batch_count(study, city, step))
    ]


def before(step: str) -> list[str]:
    """The steps whose runs decide this one's."""
    if step == "validation":
        return ["cut"]
    return FITTED[: FITTED.index(step)] if step in FITTED else FITTED


def requests_of(city: str, step: str) -> str:
    """Another stage names its step by the file's path under work/, with dots for slashes."""
    path = step.replace(".", "/") if "." in step else f"cities/{city}/{step}"
    return f"{WORK}/{path}.json"


def baseline_of(city: str, step: str) -> list[str]:
    return [] if step == BASELINE else [f"{WORK}/cities/{city}/baseline.json"]


def _prepared(setting: Setting, manifest: Path) -> tuple[Scenario, Layout]:
    from curbflow.city.scenario.prepare import prepare
    from curbflow.city.tiling.layout import lay_out
    from curbflow.tables.reader import Reader

    reader = Reader(setting.city)
    with located(setting.place, "."):
        scenario = prepare(setting.city, setting.car, setting.van, manifest, reader)
    with located(setting.place):
        require_curbs(scenario)
    with located(setting.place, "."):
        return scenario, lay_out(setting.city, scenario, reader)


@cache
def laid_out(study: Study, name: str) -> tuple[Scenario, Layout]:
    """For a check, which leaves nothing behind."""
    scratch = tempfile.mkdtemp(prefix="curbflow-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return _prepared(settings(study)[name], Path(scratch, "scenario.json"))


def stores(study: Study) -> list[RunStore]:
    wanted = {*study.config.cities, *map(replay_city, replayed(study, ()))}
    return [store_of(study, name) for name in settings(study) if name in wanted]


def forecast(study: Study) -> Iterator[tuple[str, float]]:
    for name, city in study.config.cities.items():
        scenario, layout = laid_out(study, name)
        work = forecast_of(scenario.streets, layout, city.max_runs)
        if not city.is_simulated:
            yield (
                f"city {name}: {layout.priced.sum():,} curbs; they are priced by the street model, with no van in SUMO",
                0,
            )
        elif was_simulated(study, name, RESULTS / "cities" / name / "prices.parquet"):
            yield f"city {name}: {work.text}, less those stored", 0
        else:
            yield f"city {name}: {work.text}; about {max(1, work.cpu_s / 60):,.0f} CPU-minutes", work.cpu_s


def was_simulated(study: Study, name: str, result: Path) -> bool:
    """Stored runs alone may be those of a study that was stopped early."""
    return result.exists() and any(store_of(study, name).folder.glob("*.jsonl"))


def closing(study: Study) -> Iterator[str]:
    from curbflow.report.headlines import is_said_beside_the_figure

    used = {own.city for own in study.config.districts.values()} | {own.city for own in study.tours.values()}
    for name in study.config.cities:
        path = RESULTS / "cities" / name / "prices.parquet"
        about = read_metadata(path)
        is_used = name in used
        if about["simulated"] or not is_used:
            yield f"{name}: {_prices_in_brief(path, about)}"
            yield f"  {about['verdict']}"
            yield from (f"  note: {line}" for line in about["notes"] if not is_used)
        yield from (
            f"warning: {name}: {line}"
            for line in about["warnings"]
            if not (is_used and is_said_beside_the_figure(line))
        )


def _prices_in_brief(path: Path, about: dict[str, Any]) -> str:
    prices = read_table(path)
    names = read_table(path.with_name("links.parquet")).set_index("link")["name"]
    goods_stops = prices[(prices["dwell_s"] == GOODS_STOP_S) & (prices["hour"] == about["busiest_hour"])]
    when = f" at {about['busiest_hour']:02}:00" if prices["hour"].nunique() > 1 else ""
    costliest = goods_stops.loc[goods_stops["car_delay_min"].idxmax()]
    price = f"{costliest.car_delay_min:.1f}"
    if about["simulated"]:
        price = interval(costliest.car_delay_min, costliest.car_delay_se, 1)
    return (
        f"a stop of {GOODS_STOP_S / 60:.0f} min{when} costs other traffic {goods_stops['car_delay_min'].mean():.1f} "
        f"car-minutes at the average curb, and {price} at {names[costliest.link] or costliest.link}"
    )


def prepare_city(
    setting: Setting, store: RunStore, *, scenario: Path, network: Path, layout: Path, requests: Path
) -> str:
    from curbflow.city.networks import plain_network
    from curbflow.network.model import write_network

    prepared, its_layout = _prepared(setting, scenario)
    write_record(layout, its_layout)
    with located(setting.place):
        write_network(plain_network(prepared), network.parent, setting.plain())
        city = setting.city
        if not (city.is_simulated or city.scenario):
            write_record(requests, RunList([]))
            return "Nothing is simulated."
        is_cut = city.is_simulated and its_layout.is_cut
        is_fitted = not (city.scenario or city.cars_veh_h)
        first = first_run(Runner(prepared, store), city.max_runs, is_cut=is_cut, is_fitted=is_fitted)
    write_record(requests, first.baseline_runs)
    return "\n".join([first.summary, *(f"warning: {setting.place}: {line}" for line in first.warnings)])


def run_city(
    place: str,
    store: RunStore,
    batch: int,
    among: int,
    *,
    scenario: Path,
    requests: Path,
    baseline: list[Path],
    runs: Path,
) -> str:
    wanted = read_record(RunList, requests).requests
    numbers = range(batch - 1, len(wanted), among)
    made: dict[int, Run] = {}
    for tile in dict.fromkeys(wanted[number].tile for number in numbers):
        manifest = manifest_of(scenario, tile)
        measured = read_record(Baseline, baseline_beside(manifest)) if baseline else None
        runner = Runner(Scenario.open(manifest), replace(store, shelf=tile), measured)
        in_tile = [number for number in numbers if wanted[number].tile == tile]
        with located(place if tile == WHOLE else f"{place}: tile {tile}"):
            made.update(zip(in_tile, runner.runs([wanted[number] for number in in_tile]), strict=True))
    write_record(runs, Batch(made))
    return f"{len(made)} runs, of {sum(run.outcome.cpu_s for run in made.values()):.1f} CPU seconds."


def measure_baseline(
    setting: Setting,
    store: RunStore,
    *,
    scenario: Path,
    layout: Path,
    budget: Path,
    baseline_runs: list[Path],
    baseline: Path,
    plan: Path,
) -> str:
    runner = Runner(Scenario.open(scenario), store)
    runs = read_runs(baseline_runs)
    measured = Baseline.of(runner.scenario, runs)
    write_record(baseline, measured)
    shares = read_record(BaselineRuns, budget).budget
    with located(setting.place):
        planned = plan_tiles(runner, measured, runs, read_record(Layout, layout), shares, setting.city.max_runs)
    write_record(plan, planned)
    return f"The busiest link carries {measured.flow.max():,.0f} veh/h. {len(planned.to_cut)} tiles are to be cut."


def cut_city(
    place: str, store: RunStore, batch: int, among: int, *, scenario: Path, baseline: Path, plan: Path, runs: Path
) -> str:
    planned = read_record(TilePlan, plan)
    numbers = range(batch - 1, len(planned.to_cut), among)
    to_cut = [planned.to_cut[number] for number in numbers]
    made: dict[int, Run] = {}
    with located(place):
        cut = cut_tiles(scenario, read_record(Baseline, baseline), planned, to_cut, store)
        for number, baseline_runs in zip(numbers, cut, strict=True):
            made.update(enumerate(baseline_runs, start=number * planned.tile_budget.baseline_runs))
    write_record(runs, Batch(made))
    return f"{len(to_cut)} tiles, and {len(made)} runs of them."


def design_runs(step: str, *, scenario: Path, plan: Path, earlier: list[Path], requests: Path) -> str:
    from curbflow.city.steps import fifth_runs, probe_round, validation_runs

    city = TiledCity(scenario, read_record(TilePlan, plan))
    if step == "validation":
        wanted = validation_runs(city)
    elif step == "fifths":
        wanted = fifth_runs(city, read_runs(earlier))
    else:
        wanted = probe_round(city, read_runs(earlier), PROBES.index(step))
    write_record(requests, RunList(wanted))
    return f"{len(wanted)} runs with {sum(request.stop_count for request in wanted):,} stops."


def price_city(
    setting: Setting,
    store: RunStore,
    files: dict[str, str],
    *,
    scenario: Path,
    network: Path,
    layout: Path,
    plan: list[Path],
    runs: list[Path],
    layer: Path,
    priced: Path,
) -> str:
    from curbflow.city.prediction import predict
    from curbflow.city.result import price
    from curbflow.network.model import read_network, write_network
    from curbflow.streets.stored import write_priced_city

    plain = read_network(network.parent)
    if plan:
        city = price(setting.city, TiledCity(scenario, read_record(TilePlan, plan[0])), plain, read_runs(runs))
    else:
        with located(setting.place):
            city = predict(setting.city, scenario, read_record(Layout, layout), plain, store)
    city.write(layer.parent, setting.plain())
    whole = Scenario.open(scenario)
    stored = replace(city.network, links=city.network.links.join(city.conditions.as_table(), on="link"))
    hours = city.conditions.traffic.hours.tolist()
    write_priced_city(layer.parent, whole.streets, stored, whole.traffic_begins_s, hours, setting.plain())
    write_network(city.network, priced.parent, {"setting": setting.plain(), "files": files})
    return str(city.about["verdict"])
