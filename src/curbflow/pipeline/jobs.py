"""What each rule runs: `python -m curbflow.pipeline.jobs RULE SETTINGS LOG -i INPUTS -o OUTPUTS`.

Each job imports what it needs itself: a batch of short SUMO runs must not pay for pandas.
"""

import argparse
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from curbflow._errors import CurbflowError, explain, located
from curbflow._store import atomic, read_metadata, read_table, write_table, write_text
from curbflow._sumo import die_with_parent
from curbflow.pipeline.layout import FAILURES, other_batches, read_settings

Settings = dict[str, Any]
Work = Callable[[Settings, list[Path], list[Path]], str]
JOBS: dict[str, Work] = {}


def job(work: Work) -> Work:
    """Register a job under its rule's name. It returns the text of its log."""
    JOBS[work.__name__] = work
    return work


@job
def check(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    from curbflow.cases.setup import check_case
    from curbflow.config.cases import Case
    from curbflow.network.model import read_network

    lines = []
    for name, case in settings["cases"].items():
        with located(f"cases.{name}", "."):
            network = read_network(Path(settings["networks"][name]).parent)
            lines += [f"{name}: {note}" for note in check_case(network, Case(**case), settings["lanes"])[1]]
    write_text(outputs[0], text := "\n".join([*lines, "The config is valid."]))
    return text


@job
def build_road(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    import shutil
    import tempfile

    from curbflow.calibration.sweep import Sweep
    from curbflow.simulation import scenario

    sweep = Sweep(**settings["sweep"])
    with located(f"roads.{sweep.name}"), tempfile.TemporaryDirectory() as folder, atomic(outputs[0]) as net:
        shutil.copyfile(scenario.build_road(sweep.street, sweep.settings, Path(folder)), net)
    return "Built; its lanes, length and speed read back as configured."


@job
def simulate(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    from curbflow.calibration.batch import run_batch
    from curbflow.calibration.design import batch_of, runs_of
    from curbflow.calibration.sweep import Sweep, read_records, write_records

    sweep = Sweep(**settings["sweep"])
    with located(f"roads.{sweep.name}"):
        runs = runs_of(settings["step"], sweep, read_records(inputs[1:]))
        runs = batch_of(runs, sweep, settings["index"], settings["count"])
        known = {record.run: record for record in read_records(other_batches(outputs[0], inputs))}
        records = run_batch(sweep, [run for run in runs if run not in known], inputs[0])
    write_records(outputs[0], records + [known[run] for run in runs if run in known])
    return f"{len(records)} runs took {sum(record.result.cpu_s for record in records):.1f} CPU seconds in SUMO."


@job
def fit(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    from curbflow.calibration.sweep import Sweep, read_records
    from curbflow.calibration.tables import sweep_tables

    sweep = Sweep(**settings["sweep"])
    with located(f"roads.{sweep.name}"):
        tables = sweep_tables(sweep, read_records(inputs))
    for path in outputs:
        write_table(path, tables[path.stem], settings["sweep"])
    return str(tables["omega"].iloc[0].to_string())


@job
def gather_calibration(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    import pandas as pd

    for path in outputs:
        parts = [read_table(Path(folder, path.name)) for folder in settings["folders"]]
        table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame({"protocol": [], "road": []})
        write_table(path, table, settings["config"])
    return f"{len(settings['folders'])} sweeps."


@job
def network(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    from curbflow.config.cases import NetworkSource
    from curbflow.network.load import load
    from curbflow.network.model import write_network

    loaded = load(NetworkSource(**settings["source"]))
    write_network(loaded, outputs[0].parent, settings["source"])
    return "\n".join([f"{len(loaded.nodes):,} nodes and {len(loaded.links):,} links.", *loaded.warnings, *loaded.notes])


def _case(settings: Settings) -> Any:
    """The network, the case and the road models of a job that plans."""
    from curbflow.cases.roads import read_road_models
    from curbflow.config.cases import Case
    from curbflow.network.model import read_network

    models = read_road_models([Path(path) for path in settings["omega"]])
    return read_network(Path(settings["network"]).parent), Case(**settings["case"]), models


@job
def solve(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    from curbflow.cases.planner import solve_case
    from curbflow.cases.setup import set_up

    with located(f"cases.{settings['name']}", "."):
        result = solve_case(set_up(*_case(settings)), settings["name"])
    result.write(outputs[0].parent)
    return str(result.summary.T.to_string())


@job
def gather_cases(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    import pandas as pd

    table = pd.concat(map(read_table, inputs), ignore_index=True) if inputs else pd.DataFrame({"case": [], "gamma": []})
    write_table(outputs[0], table, **settings)
    return f"{len(table)} plans."


@job
def scorecard(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    from curbflow.report.scorecard import score

    table = score(*map(read_table, inputs))
    write_table(outputs[0], table, read_metadata(inputs[-1])["config"])
    return str(table.to_string())


@job
def report(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    from curbflow.report.page import write_report

    write_report(outputs[0].parent)
    return f"{outputs[0].stat().st_size / 1e6:.1f} MB."


@job
def replay_net(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    from curbflow.config.cases import NetworkSource
    from curbflow.replay.city import copy_net

    with atomic(outputs[0]) as net:
        copy_net(NetworkSource(**settings["source"]), net)
    return "The SUMO network is ready."


def _city(settings: Settings, net: Path, output: Path) -> Any:
    from curbflow.config.cases import Replay
    from curbflow.config.roads import Vehicle
    from curbflow.replay.city import City

    car, truck = Vehicle(**settings["car"]), Vehicle(**settings["truck"])
    return City(net, Replay(**settings["replay"]), car, truck, int(output.stem.split("-")[1]))


@job
def replay_cars(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    from curbflow.replay.runs import cars_alone

    links, totals = cars_alone(_city(settings, inputs[0], outputs[0]))
    write_table(outputs[0], links, settings, totals=totals)
    return str(totals)


@job
def replay_plans(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    from curbflow.replay.plans import measured_flows, plan_on

    loaded, case, models = _case(settings)
    flows = measured_flows(loaded, [read_table(Path(path)) for path in settings["cars"]])
    with located(f"cases.{settings['name']}", "."):
        plans, link_roads = plan_on(loaded, flows, settings["replay"]["cars_veh_h"], case, models)
    write_table(outputs[0], plans, settings["case"], link_roads=link_roads)
    write_table(outputs[1], flows, settings["case"])
    return str(plans.iloc[:, :5].to_string())


@job
def replay_trucks(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    from curbflow.config.roads import Road
    from curbflow.replay.runs import with_trucks

    types = {name: Road(**road) for name, road in settings["roads"].items()}
    roads = {link: types[name] for link, name in read_metadata(inputs[1])["link_roads"].items()}
    table = with_trucks(_city(settings, inputs[0], outputs[0]), read_table(inputs[1]), roads)
    write_table(outputs[0], table, settings)
    return str(table.to_string())


@job
def replay_compare(settings: Settings, inputs: list[Path], outputs: list[Path]) -> str:
    from curbflow.replay.compare import compare

    seeds = settings["case"]["replay"]["seeds"]
    alone = [read_metadata(path)["totals"] for path in inputs[1 : 1 + seeds]]
    table = compare(read_table(inputs[0]), alone, [read_table(path) for path in inputs[1 + seeds :]])
    write_table(outputs[0], table, settings)
    return str(table.to_string())


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("rule", choices=JOBS)
    parser.add_argument("settings", type=read_settings)
    parser.add_argument("log", type=Path)
    parser.add_argument("-i", dest="inputs", type=Path, nargs="*")
    parser.add_argument("-o", dest="outputs", type=Path, nargs="+")
    arguments = parser.parse_args()
    die_with_parent()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    began, status = time.monotonic(), 1
    try:
        text, status = JOBS[arguments.rule](arguments.settings, arguments.inputs, arguments.outputs), 0
    except KeyboardInterrupt:
        return 130
    except (CurbflowError, OSError) as error:
        text = explain(error)
    except Exception:
        text = traceback.format_exc()
    if status:
        print(f"\n{text}\n", file=sys.stderr)
    with suppress(OSError):
        arguments.log.write_text(f"{text}\nTook {time.monotonic() - began:.1f} s.\n", encoding="utf-8")
        if status:
            with Path(FAILURES).open("a", encoding="utf-8") as failures:
                print(text, file=failures)
    return status


if __name__ == "__main__":
    sys.exit(main())
