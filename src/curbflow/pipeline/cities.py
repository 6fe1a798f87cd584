"""The stage that runs a city's scenario, and prices its curbs. Other stages send their runs through it too."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from curbflow._errors import CurbflowError, located
from curbflow._figures import interval
from curbflow._runs import RunStore
from curbflow._store import contents, digest, read_metadata, read_table, write_table, write_text
from curbflow.city.budget import DEFAULT_RUNS, ROUNDS, Budget, cost_s, default_runs
from curbflow.city.runs import REVISIONS, Order, Runner, read_orders, read_records, write_orders
from curbflow.city.scenario import source_files
from curbflow.city.simulator import Simulator
from curbflow.city.survey import Survey
from curbflow.config.base import Section
from curbflow.config.cities import City
from curbflow.config.roads import Vehicle
from curbflow.network.datasets import files_behind
from curbflow.network.sumo_file import read_net
from curbflow.pipeline.study import RESULTS, WORK, Study

if TYPE_CHECKING:
    from curbflow.city.streets import Streets

TABLES = ("links", "curbs", "validation", "runs", "counts")
PROBES = [f"probe{k + 1}" for k in range(ROUNDS)]
# Starting a job takes half a second, and a run of a small city one.
_RUNS_A_BATCH, _CORES = 6, 16


class Setting(Section):
    """A city with its vehicles looked up."""

    name: str
    place: str
    """Where the config has it."""
    city: City
    car: Vehicle
    van: Vehicle


@cache
def settings(study: Study) -> dict[str, Setting]:
    """Those of the config, and the made-up traffic of each replay."""
    from curbflow.pipeline.replay import replay_cities

    car, van = study.config.vehicles["car"], study.config.vehicles["van"]
    own = {name: city.model_copy(update={"label": None}) for name, city in study.config.cities.items()}
    found = [Setting(name=name, place=f"cities.{name}", city=city, car=car, van=van) for name, city in own.items()]
    return {setting.name: setting for setting in [*found, *(Setting(**keys) for keys in replay_cities(study))]}


def city_files(setting: Setting) -> dict[str, str | None]:
    with located(f"{setting.place}.scenario"):
        city = setting.city
        return contents(source_files(city.scenario) if city.scenario else files_behind(city.files().values()))


@cache
def store_of(study: Study, name: str) -> RunStore:
    """Named by the files' contents, and not by their paths."""
    setting = settings(study)[name]
    unnamed = {"scenario": True, "counts": True, "max_runs": True, "network": {"osm", "sumo"}}
    keys = setting.city.model_dump(mode="json", exclude=unnamed, exclude_defaults=True)  # type: ignore[arg-type]
    keys |= {"car": setting.car.model_dump(exclude_defaults=True)} if setting.city.network else {}
    return RunStore(WORK / "sweeps", f"city-{name}", keys, digest(list(city_files(setting).values())), REVISIONS)


def stores(study: Study) -> list[RunStore]:
    from curbflow.pipeline.replay import replayed

    wanted = {*study.config.cities, *(f"replay.{case}" for case in replayed(study, ()))}
    return [store_of(study, name) for name in settings(study) if name in wanted]


def run_count(study: Study, city: str, step: str) -> int:
    """Roughly: the budget of a large city is known only after its first run."""
    budget = Budget.of(settings(study)[city].city.max_runs or DEFAULT_RUNS)
    own = {"alone": budget.alone, "validation": (budget.sets + 1) * budget.seeds}
    return (own | dict.fromkeys(PROBES, budget.probes)).get(
        step, (budget.sets + 1) * budget.seeds // (3 if "round" in step else 1)
    )


def batches(study: Study, city: str, *steps: str) -> list[str]:
    counts = {step: min(_CORES, max(1, -(-run_count(study, city, step) // _RUNS_A_BATCH))) for step in steps}
    return [f"{WORK}/cities/{city}/{step}/{k + 1}.json" for step, count in counts.items() for k in range(count)]


def before(step: str) -> list[str]:
    return ["alone", *PROBES[: PROBES.index(step)]] if step in PROBES else []


def orders_of(city: str, step: str) -> str:
    """Another stage names its step by the file's path under work/, with dots for slashes."""
    return f"{WORK}/{step.replace('.', '/') if '.' in step else f'cities/{city}/{step}'}.json"


def forecast(study: Study) -> Iterator[tuple[str, float]]:
    from curbflow.city.prepare import prepare

    for name in study.config.cities:
        setting, begun = settings(study)[name], any(store_of(study, name).folder.glob("*.jsonl"))
        with located(setting.place, "."), tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
            streets = _streets(prepare(setting.city, setting.car, setting.van, Path(scratch, "scenario.json")))
        runs = setting.city.max_runs or DEFAULT_RUNS
        work = f"up to {runs:,} runs of the scenario{', less those stored' * begun}; the first tells their cost"
        yield f"city {name}: {streets.curbs.sum():,} curbs; {work}", 0 if begun else 2 * runs


def closing(study: Study) -> Iterator[str]:
    for name in study.config.cities:
        about, curbs = read_metadata(path := RESULTS / "cities" / name / "curbs.parquet"), read_table(path)
        top = (minute := curbs[curbs["dwell_s"] == 60]).loc[minute["car_delay_min"].idxmax()]
        yield (
            f"{name}: a stop of 60 s costs other traffic {minute['car_delay_min'].mean():.1f} car-minutes at the "
            f"average curb, and {interval(top.car_delay_min, top.car_delay_se, 1)} at {top['name'] or top.link}"
        )
        yield f"  {about['verdict']}"
        yield from (f"  {kind[:-1]}: {line}" for kind in ("notes", "warnings") for line in about[kind])


def _streets(simulator: Simulator) -> "Streets":
    from curbflow.city.streets import Streets

    return Streets(read_net(simulator.net))


def prepare_city(setting: Setting, store: RunStore, *, scenario: Path, network: Path, orders: Path) -> str:
    from curbflow.city.prepare import prepare
    from curbflow.city.tables import plain_network
    from curbflow.network.model import write_network

    with located(setting.place, "."):
        streets = _streets(simulator := prepare(setting.city, setting.car, setting.van, scenario))
    with located(setting.place):
        write_network(plain_network(streets), network.parent, setting.plain())
        if not streets.curbs.any():
            raise CurbflowError("no link has room for a van to stop and allows SUMO's class `delivery`")
        [first] = Runner(simulator, store).records([Order("alone", simulator.seed_of("alone", 0), keep="tally")])
        if not first["trips"]:
            raise CurbflowError("the scenario has no traffic between its begin and its end")
        if first["teleports"] > first["trips"] / 4:
            raise CurbflowError(f"the network locks up without any van: SUMO teleports {first['teleports']:,} vehicles")
    hours = (first["departures_s"][1] - first["departures_s"][0]) / 3600
    runs = setting.city.max_runs or default_runs(cost_s(first["car_hours"], len(streets.ids), hours))
    seeds = (simulator.seed_of("alone", k) for k in range(Budget.of(runs).alone))
    write_orders(orders, [Order("alone", seed, keep="tally") for seed in seeds], runs=runs)
    lines = [f"{first['trips']:,} trips take {first['car_hours']:,.0f} hours, and {first['cpu_s']:.1f} CPU seconds."]
    if runs * first["cpu_s"] > 3600:
        lines.append(f"warning: {setting.place}: {runs} runs will take {runs * first['cpu_s'] / 3600:.1f} CPU-hours")
    if first["teleports"] + first["lost"] > first["trips"] / 100:
        stuck = f"SUMO teleports {first['teleports']:,} and discards {first['lost']:,} of {first['trips']:,} vehicles"
        lines.append(f"warning: {setting.place}: parts of the network lock up without any van: {stuck}")
    return "\n".join(lines)


def run_city(
    place: str, store: RunStore, batch: int, among: int, *, scenario: Path, orders: Path, survey: list[Path], runs: Path
) -> str:
    runner = Runner(Simulator.open(scenario), store, Survey.read(survey[0]) if survey else None)
    numbered = list(enumerate(read_orders(orders)))[batch - 1 :: among]
    with located(place):
        records = runner.records([order for _, order in numbered])
    write_text(runs, json.dumps([record | {"number": k} for (k, _), record in zip(numbered, records, strict=True)]))
    return f"{len(records)} runs, of {sum(record['cpu_s'] for record in records):.1f} CPU seconds."


def survey_city(*, scenario: Path, alone: list[Path], survey: Path) -> str:
    simulator = Simulator.open(scenario)
    (found := Survey.of(_streets(simulator), read_records(alone), simulator.begin_s, simulator.end_s)).write(survey)
    return f"{found.curbs.sum():,} curbs; the busiest link carries {found.flow.max():,.0f} veh/h."


def design_runs(step: str, *, scenario: Path, budget: Path, survey: Path, earlier: list[Path], orders: Path) -> str:
    from curbflow.city.design import Designer
    from curbflow.city.prices import fit_prices

    simulator, shares = Simulator.open(scenario), Budget.of(json.loads(budget.read_bytes())["runs"])
    designer = Designer(simulator, _streets(simulator), Survey.read(survey))
    if step == "validation":
        wanted = designer.validation(shares.sets, shares.seeds)
    else:
        alone, probes = _by_purpose(read_records(earlier), "alone", "probe")
        wanted = designer.probes(fit_prices(designer.survey, probes, alone), alone, shares, PROBES.index(step))
    write_orders(orders, wanted)
    return f"{len(wanted)} runs with {sum(len(van.stops) for order in wanted for van in order.vans):,} stops."


def _by_purpose(records: Sequence[dict[str, Any]], *purposes: str) -> list[list[dict[str, Any]]]:
    return [[record for record in records if record["order"].purpose == purpose] for purpose in purposes]


def price_city(
    setting: Setting,
    files: dict[str, str],
    *,
    scenario: Path,
    network: Path,
    survey: Path,
    runs: list[Path],
    tables: list[Path],
    layer: Path,
    prices: Path,
    priced: Path,
) -> str:
    from curbflow.city import tables as made
    from curbflow.city.prices import fit_prices
    from curbflow.city.validation import validate
    from curbflow.network.geography import on_earth
    from curbflow.network.model import read_network, write_network

    streets, found = _streets(simulator := Simulator.open(scenario)), Survey.read(survey)
    alone, probes, checks = _by_purpose(records := read_records(runs), "alone", "probe", "validation")
    fitted, plain = fit_prices(found, probes, alone), read_network(network.parent)
    van_s = made.van_time_s(found, probes)
    validation, verdict, clear = validate(fitted, found, checks)
    frames = {
        "links": made.link_table(plain, streets, found, fitted, van_s),
        "curbs": made.curb_table(streets, fitted),
        "validation": validation,
        "runs": made.run_table(records),
        "counts": made.count_table(simulator.counts, found),
    }
    notes, warnings = made.remarks(setting.city, found, frames["runs"], frames["counts"])
    about = {"verdict": verdict, "clear": clear, "notes": notes, "warnings": [*plain.warnings, *warnings]}
    about |= {"crs": "EPSG:4326" if on_earth(plain.crs) else None, "window_s": found.window_s}
    for path in tables:
        write_table(path, frames[path.stem], setting.plain(), **about)
    made.write_curbs(layer, frames["links"], frames["curbs"], placed=on_earth(plain.crs))
    fitted.write(prices, van_s)
    measured = made.measured_network(plain, found, fitted, warnings + [verdict] * (not clear))
    write_network(measured, priced.parent, {"setting": setting.plain(), "files": files})
    return verdict
