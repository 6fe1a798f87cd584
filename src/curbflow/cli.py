"""The `curbflow` command. Each subcommand imports what it needs, so that `--help` is quick."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from curbflow._errors import INTERRUPTED, INTERRUPTED_STATUS, CurbflowError, explain, tolerate_any_terminal
from curbflow.pipeline import spare_the_collector


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="curbflow", description="Plan truck and drone deliveries with the cost of curb stops counted."
    )
    parser.add_argument("--version", action="store_true", default=argparse.SUPPRESS, help="show curbflow's and SUMO's")
    commands = parser.add_subparsers(dest="command", required=True)

    init = commands.add_parser("init", help="make a study folder with a config and the examples")
    init.add_argument("folder", type=Path)

    district = commands.add_parser("district", help="go from an OSM file to a report on its deliveries")
    district.add_argument("osm", type=Path, help="a map with streets and shops")
    district.add_argument("--counts", type=Path, help="the city's traffic counts, as it publishes them")
    district.add_argument("--businesses", type=Path, help="a list of them (default: those of the map)")
    district.add_argument("--existing-bays", type=Path, help="a list of the loading bays that exist")
    district.add_argument("--bays", type=int, help="new bays to place (default: 8)")
    district.add_argument("--simulate", action="store_true", help="price the curbs by runs of this map in SUMO")
    district.add_argument("--cores", type=int, help="to use (default: all)")
    district.add_argument("--out", type=Path, help="folder for the study (default: one named after the map)")
    district.add_argument("--cars-veh-h", type=float, help="simulate made-up traffic, of so many trips an hour")
    district.add_argument("--currency", default="", help="a label for all money")

    calibrate = commands.add_parser("calibrate", help="simulate one road type of the config here, and print its ω")
    calibrate.add_argument("road", help="its name under `roads`")
    calibrate.add_argument("--configfile", type=Path, default=Path("config.yaml"), help="(default: config.yaml)")

    commands.add_parser("run", help="run the pipeline here; further arguments go to Snakemake")

    runs = commands.add_parser("runs", help="list the SUMO runs stored here, and which config uses them")
    runs.add_argument("configs", type=Path, nargs="*", help="further configs, besides those that were run here")
    runs.add_argument("--prune", action="store_true", help="delete the runs that no config uses")

    check = commands.add_parser("check", help="validate a config, and say what would run and roughly what it costs")
    check.add_argument("config", type=Path)

    solve = commands.add_parser("solve", help="solve one case, without Snakemake")
    solve.add_argument("config", type=Path)
    solve.add_argument("--case", required=True, help="its name under `cases`")
    solve.add_argument("--out", required=True, type=Path, help="folder for the result files")
    solve.add_argument("--omega", type=Path, help="omega.parquet to use (default: the one under results/calibration)")
    solve.add_argument("--export", action="store_true", help="also write each γ's problem as an LP file")

    trace = commands.add_parser("trace", help="follow every vehicle of one run, and draw a time-space diagram")
    trace.add_argument("config", type=Path)
    trace.add_argument("--road", required=True, help="its name under `roads`")
    trace.add_argument("--flow", required=True, type=float, help="vehicles an hour")
    trace.add_argument("--ratio", required=True, type=float, help="share of them that stops")
    trace.add_argument("--out", required=True, type=Path, help="folder for the trajectories and the diagram")
    trace.add_argument("--seed", type=int, default=1, help="SUMO's seed (default: 1)")
    trace.add_argument("--minutes", type=int, default=10, help="how long to follow (default: 10)")
    trace.add_argument("--keep-scenario", action="store_true", help="leave SUMO's files in OUT/scenario, for sumo-gui")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    tolerate_any_terminal()
    spare_the_collector()
    words = list(sys.argv[1:] if argv is None else argv)
    first_word = words[0] if words else None
    try:
        if first_word == "run":
            _run(words[1:])
        elif first_word == "--version":
            _print_version()
        else:
            _subcommand(words)
    except (CurbflowError, OSError) as error:
        print(explain(error), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(INTERRUPTED if first_word == "run" else "Stopped.", file=sys.stderr)
        return INTERRUPTED_STATUS
    return 0


def _run(arguments: list[str]) -> None:
    """Not through the parser, since most of the arguments are Snakemake's."""
    from curbflow.pipeline.launch import run_snakemake

    run_snakemake(arguments)


def _print_version() -> None:
    from curbflow._store import versions

    print("curbflow {curbflow_version} (SUMO {sumo_version})".format(**versions()))


def _subcommand(words: list[str]) -> None:
    """Each is the function of its name in `pipeline/commands.py`, which gives the lines to print."""
    arguments = vars(_parser().parse_args(words))
    from curbflow.pipeline import commands

    command = getattr(commands, arguments.pop("command"))
    for line in command(**arguments):
        print(line, flush=True)
