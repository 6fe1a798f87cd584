"""The subcommands that work without Snakemake. Each returns the lines to print."""

import shlex
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from curbflow import _sumo
from curbflow._bundled import ROOT
from curbflow._errors import CurbflowError, listing, located
from curbflow._store import read_metadata, write_table, write_text
from curbflow.config.root import Config
from curbflow.pipeline.console import plan_lines
from curbflow.pipeline.layout import RESULTS
from curbflow.pipeline.study import Study


def init(folder: Path) -> list[str]:
    names = ("config.yaml", "config.schema.json", "examples")
    if present := [name for name in names if (folder / name).exists()]:
        raise CurbflowError(f"{folder} already has {listing(present)}; nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copyfile)(ROOT / name, folder / name)
    return [f"Made a study. Edit its config.yaml, then: cd {shlex.quote(str(folder))} && curbflow run"]


def check(config: Path) -> list[str]:
    from curbflow.cases.setup import check_case
    from curbflow.network.load import load

    study, lines, total_s = Study.load(config), [], 0.0
    for jobs in study.sweeps.values():
        runs, cpu_s = (sum(column) for column in zip(*jobs.estimates.values(), strict=True))
        left_s = sum(jobs.batch_cost_s(name) for name in jobs.batches if not Path(jobs.folder, f"{name}.json").exists())
        work = f"about {runs:,.0f} SUMO runs, {cpu_s / 60:,.1f} CPU-minutes" if left_s else "already simulated"
        lines.append(f"road {jobs.sweep.name} ({jobs.sweep.protocol}): {work}")
        total_s += left_s
    lanes = {name: road.lanes for name, road in study.config.roads.items()}
    for name, case in study.config.cases.items():
        if name not in study.left_out:
            with located(f"{config}: cases.{name}", "."):
                with located("network"):
                    network = load(case.network)
                problem, notes = check_case(network, case, lanes)
            size = f"{len(network.links):,} links, {problem.demand.sum():,.0f} parcels an hour"
            size += f" to {(problem.demand > 0).sum():,} nodes"
            lines.append(f"case {name}: {size}; {case.most_plans} plans of at most {case.time_limit_s:g} CPU seconds")
            lines += [f"  note: {note}" for note in notes]
    if paper := study.cases.keys() - study.config.cases.keys():
        lines.append(f"{len(paper)} cases of the paper, a few seconds each")
    return [
        *lines,
        *study.left_out_lines(),
        f"{config} is valid. About {total_s / 60:,.0f} CPU-minutes of simulation to do.",
    ]


def _require(name: str, known: Mapping[str, object], place: str) -> None:
    if name not in known:
        raise CurbflowError(f'{place}: there is no "{name}"; choose from: {listing(known) or "none"}')


def solve(config: Path, case: str, out: Path, omega: Path | None, export: bool) -> list[str]:
    from curbflow.cases.api import load_network
    from curbflow.cases.planner import solve_case
    from curbflow.cases.result import result_files
    from curbflow.cases.roads import read_road_models
    from curbflow.cases.setup import set_up
    from curbflow.planning.export import to_lp

    study = Study.load(config)
    _require(case, cases := study.config.cases | study.paper.cases, f"{config}: cases")
    with located(f"{config}: cases.{case}", "."):
        _require_apart(cases[case].files(), result_files(out))
        models = []
        if cases[case].omega == "calibrated":
            with located("omega"):
                models = read_road_models([omega or _own_omega(study.config, config)])
        elif omega:
            raise CurbflowError("omega: is `published`, so --omega would not be used; remove one of them")
        with located("network"):
            network = load_network(**cases[case].network.plain())
        setup = set_up(network, cases[case], models)
        result = solve_case(setup, case)
    result.write(out)
    for gamma in cases[case].gamma if export else ():
        write_text(out / f"problem_gamma_{gamma:g}.lp", to_lp(setup.problem, setup.routes, gamma))
    return [*plan_lines(result.summary), f"The files are in {out}."]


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
    from curbflow.report.style import save
    from curbflow.report.trace_figure import time_space
    from curbflow.simulation import trace as tracing
    from curbflow.simulation.scenario import CONFIG, Scenario

    settings = Study.load(config).config
    _require(road, settings.roads, f"{config}: roads")
    for flag, value, least, most in (
        ("flow", flow, 1, 30_000),
        ("ratio", ratio, 0, 0.99),
        ("seed", seed, 0, 2**31 - 1),
        ("minutes", minutes, 1, 120),
    ):
        if not least <= value <= most:
            raise CurbflowError(f"--{flag}: {value:g} is not between {least} and {most:,}")
    protocol = settings.calibration.model_copy(update={"measure_s": 60 * minutes})
    scenario = Scenario(settings.street(road), protocol, flow, ratio, seed)
    lines = [f"Wrote trajectories.parquet, time_space.png and time_space.pdf in {out}."]
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        table = tracing.trace(scenario, Path(scratch), 60 * minutes)
        if keep_scenario:
            kept = shutil.copytree(
                scratch, out / "scenario", dirs_exist_ok=True, ignore=shutil.ignore_patterns("[sv]*.xml")
            )
            lines.append(f"To watch it: {shlex.join([_sumo.binary('sumo-gui'), '-c', str(Path(kept, CONFIG))])}")
    about = {
        "street": scenario.street.plain(),
        "calibration": protocol.plain(),
        "flow": flow,
        "ratio": ratio,
        "seed": seed,
    }
    write_table(out / "trajectories.parquet", table, about)
    title = f"{settings.roads[road].label or road}: {flow:g} veh/h, {ratio:.1%} stop"
    save(time_space(table, scenario.street.road, title), out / "time_space")
    return lines
