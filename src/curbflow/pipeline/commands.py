"""The subcommands that work without Snakemake. Each returns the lines to print.

`solve` and `trace` import their work themselves, so that the others start without pandas and matplotlib.
"""

import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn

import yaml

from curbflow import _sumo
from curbflow._bundled import ROOT
from curbflow._errors import CurbflowError, listing, located
from curbflow._store import read_metadata, read_table, write_table, write_text
from curbflow.config.cases import Case
from curbflow.config.root import Config
from curbflow.config.yaml_file import read_yaml
from curbflow.pipeline.calibration import omega_lines
from curbflow.pipeline.cities import settings
from curbflow.pipeline.folder import known_configs, take_folder
from curbflow.pipeline.planning import links_of, plan_lines
from curbflow.pipeline.stages import from_stages
from curbflow.pipeline.study import RESULTS, WORK, Study


def init(folder: Path) -> list[str]:
    names = ("config.yaml", "config.schema.json", "examples")
    present = [name for name in names if (folder / name).exists()]
    if present:
        raise CurbflowError(f"{folder} already has {listing(present)}; nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name)
        else:
            shutil.copyfile(ROOT / name, folder / name)
    return [f"Made a study. Edit its config.yaml, then: cd {shlex.quote(str(folder))} && curbflow run"]


def district(out: Path | None, cores: int | None, **flags: Any) -> NoReturn:
    """A folder that has its config already is resumed."""
    from curbflow.pipeline.launch import run_snakemake
    from curbflow.pipeline.map_study import MapStudy

    if cores is not None:
        _require_between("--cores", cores, 1, 10_000)
    study = MapStudy(**flags)
    folder = out or Path(study.osm.name.partition(".")[0] or "district")
    config = folder / "config.yaml"
    text = study.config_text(folder)
    if not config.exists():
        write_text(config, text)
    elif read_yaml(config) != yaml.safe_load(text):
        cure = f"to go on with it: cd {shlex.quote(str(folder))} && curbflow run; or choose another --out"
        raise CurbflowError(f"{config} is there already, with other settings; {cure}")
    print(f"The study is in {folder}, and its page will be {folder / RESULTS}/report.html.")
    print(f"To change it, edit its config.yaml and use `{_own_command()} run` there.", flush=True)
    os.chdir(folder)
    run_snakemake(["--cores", str(cores)] if cores else [])


def _own_command() -> str:
    """Under `./run` it is on the path, but not in the user's shell."""
    is_activated = os.environ.get("VIRTUAL_ENV") == sys.prefix or sys.prefix == sys.base_prefix
    return "curbflow" if is_activated else shlex.quote(str(Path(sys.prefix, "bin", "curbflow")))


def calibrate(road: str, configfile: Path) -> list[str]:
    """Its runs are stored, so a later run of the whole study reuses them."""
    from curbflow.pipeline.launch import run_snakemake

    _require(road, Study.load(configfile).config.roads, f"{configfile}: roads")
    omega = WORK / "roads" / f"corrected-{road}" / "omega.parquet"
    others = [f"{key}=false" for key in ("cities", "cases", "tours", "reproduce_paper")]
    try:
        run_snakemake([str(omega), "--configfile", str(configfile), "--config", *others])
    except SystemExit as ending:
        if ending.code:
            raise
    [fitted] = read_table(omega).itertuples()
    return [
        *omega_lines(fitted),
        f"± is a 95% interval. The next run of the study adds it to {RESULTS}/calibration/omega.parquet.",
    ]


def check(config: Path) -> Iterator[str]:
    study = Study.load(config)
    study.fetch_maps()
    total_s = 0
    with located(str(config)):
        for line, cpu_s in from_stages("forecast", study):
            total_s += cpu_s
            yield line
    yield from study.left_out_lines()
    yield f"{config} is valid. About {total_s / 60:,.0f} CPU-minutes of simulation to do."


def runs(configs: list[Path], prune: bool) -> list[str]:
    if not prune and not WORK.is_dir():
        return ["No runs are stored here."]
    if prune:
        take_folder()
    users = _users_by_store([*configs, *known_configs()])
    folders = sorted(path for path in WORK.glob("sweeps/*") if path.is_dir())
    unused = [folder for folder in folders if folder not in users]
    lines = []
    for folder in folders:
        size_mb = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
        if folder in users:
            state = f"used by {listing(users[folder])}"
        elif prune:
            shutil.rmtree(folder)
            state = "deleted"
        else:
            state = "unused"
        lines.append(f"{folder}: {size_mb:.2f} MB, {state}")
    if prune:
        return [*lines, f"Deleted {len(unused)} of {len(folders)}."]
    return [*lines, f"{len(unused)} unused. `curbflow runs --prune` deletes those." if unused else "None is unused."]


def _users_by_store(configs: list[Path]) -> dict[Path, list[Path]]:
    """The configs that use each folder of stored runs."""
    users: dict[Path, list[Path]] = {}
    for config in dict.fromkeys(configs):
        folders = {folder for store in from_stages("stores", Study.load(config)) for folder in store.folders}
        for folder in folders:
            users.setdefault(folder, []).append(config)
    return users


def _require(name: str, known: Mapping[str, object], place: str) -> None:
    if name not in known:
        raise CurbflowError(f'{place}: there is no "{name}"; choose from: {listing(known) or "none"}')


def _require_between(flag: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise CurbflowError(f"{flag}: {value:g} is not between {least} and {most:,}")


def solve(config: Path, case: str, out: Path, omega: Path | None, export: bool) -> list[str]:
    from curbflow.cases.api import load_network
    from curbflow.cases.planner import solve_case
    from curbflow.cases.result import result_files
    from curbflow.cases.setup import set_up
    from curbflow.network.model import read_network
    from curbflow.planning.export import to_lp
    from curbflow.streets.omega import read_road_models

    study = Study.load(config)
    _require(case, study.asked, f"{config}: cases")
    chosen = study.asked[case]
    with located(f"{config}: cases.{case}", "."):
        _require_apart(chosen.files(), result_files(out))
        models = []
        if chosen.needs_roads:
            with located("omega"):
                models = read_road_models([omega or _own_omega(study.config, config)])
        elif omega:
            raise CurbflowError("omega: is `published` or a city's, so --omega would not be used; remove one of them")
        if chosen.network:
            with located("network"):
                network = load_network(**chosen.network.plain())
        else:
            with located("city"):
                network = read_network(_priced(study, chosen).parent)
        setup = set_up(network, chosen, models)
        result = solve_case(setup, case)
    result.write(out)
    if export:
        for gamma in chosen.gamma:
            write_text(out / f"problem_gamma_{gamma:g}.lp", to_lp(setup.problem, setup.routes, gamma))
    return [*plan_lines(result.summary), f"The files are in {out}."]


def _priced(study: Study, case: Case) -> Path:
    """The pipeline's network of the case's city, if it was made from these very settings and files."""
    setting = settings(study)[case.city or ""]
    path = Path(links_of(case, "priced"))
    if not path.exists() or not setting.has_made(read_metadata(path)["config"]):
        raise CurbflowError("is not priced yet as the config has it; run the pipeline here first")
    return path


def _require_apart(inputs: Mapping[str, Path], outputs: list[Path]) -> None:
    for place, path in inputs.items():
        if any(output.exists() and output.samefile(path) for output in outputs):
            raise CurbflowError(f"{place}: {path} would be overwritten; choose another --out")


def _own_omega(config: Config, config_path: Path) -> Path:
    """The pipeline's omega.parquet, here or beside the config, if it was made from these very roads."""

    def runs_of(plain: Mapping[str, object]) -> object:
        made = Config.model_validate({key: plain[key] for key in ("vehicles", "roads", "calibration")})
        return [(name, made.street(name)) for name in made.roads], made.calibration

    for folder in (Path(), config_path.parent):
        path = folder / RESULTS / "calibration" / "omega.parquet"
        if path.is_file() and runs_of(read_metadata(path)["config"]) == runs_of(config.plain()):
            return path
    raise CurbflowError(
        "this config's roads are not calibrated yet; run the pipeline on it first, "
        "or pass --omega FILE, or set `omega: published`"
    )


def trace(
    config: Path, road: str, flow: float, ratio: float, out: Path, seed: int, minutes: int, keep_scenario: bool
) -> list[str]:
    from curbflow.calibration.saturation import fit_drivers
    from curbflow.report.style import save
    from curbflow.report.trace_figure import time_space
    from curbflow.simulation import trace as tracing
    from curbflow.simulation.discharge import saturation_flow_veh_h
    from curbflow.simulation.scenario import CONFIG, Scenario

    loaded = Study.load(config).config
    _require(road, loaded.roads, f"{config}: roads")
    _require_between("--flow", flow, 1, 30_000)
    _require_between("--ratio", ratio, 0, 0.99)
    _require_between("--seed", seed, 0, 2**31 - 1)
    _require_between("--minutes", minutes, 1, 120)
    protocol = loaded.calibration.model_copy(update={"measure_s": 60 * minutes})
    street = loaded.street(road)
    if street.road.saturation_flow_veh_h:

        def discharge_veh_h(headway_s: float, repeat: int) -> float:
            return saturation_flow_veh_h(street.with_headway(headway_s), protocol.seed + repeat)

        street = street.with_headway(fit_drivers(street.road.saturation_flow_veh_h, discharge_veh_h).headway_s)
    scenario = Scenario(street, protocol, flow, ratio, seed)
    lines = [f"Wrote trajectories.parquet, time_space.png and time_space.pdf in {out}."]
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        table = tracing.trace(scenario, Path(scratch), 60 * minutes)
        if keep_scenario:
            outputs = shutil.ignore_patterns("[sv]*.xml")  # SUMO's summary, statistics, stops and vehicles
            kept = shutil.copytree(scratch, out / "scenario", dirs_exist_ok=True, ignore=outputs)
            lines.append(f"To watch it: {shlex.join([_sumo.binary('sumo-gui'), '-c', str(Path(kept, CONFIG))])}")
    about = {
        "street": scenario.street.plain(),
        "calibration": protocol.plain(),
        "flow": flow,
        "ratio": ratio,
        "seed": seed,
    }
    write_table(out / "trajectories.parquet", table, about)
    title = f"{loaded.roads[road].label or road}: {flow:g} veh/h, {ratio:.1%} stop"
    save(time_space(table, scenario.street.road, title), out / "time_space")
    return lines
