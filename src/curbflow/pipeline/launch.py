"""Start Snakemake, and set the workflow up inside it."""

import argparse
import fcntl
import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any, NoReturn

from curbflow._bundled import ROOT, WORKFLOW
from curbflow._errors import CurbflowError, explain, tolerate_any_terminal
from curbflow.pipeline.study import Study

COMMAND = (
    f"exec {shlex.quote(sys.executable).replace('{', '{{').replace('}', '}}')} -P -m curbflow.pipeline.jobs"
    " {rule} {params.settings:q} {log:q} -i {input:q} -o {output:q}"
)
_CONFIG_KEY = "curbflow_config"
_held: list[Any] = []


def run_snakemake(arguments: list[str]) -> NoReturn:
    """Become Snakemake, with the bundled workflow and defaults that the arguments can override.

    The config goes by name only. Snakemake would parse a `--configfile` itself, with no limits on it.
    """
    parser = argparse.ArgumentParser(prog="curbflow run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", type=Path)
    parser.add_argument("--config", "-C", nargs="+", default=[])
    parser.add_argument("--profile")
    ours, rest = parser.parse_known_args(arguments)
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]
    talkative = {"-n", "--dry-run", "--dryrun", "-p", "--printshellcmds", "--verbose"} & set(rest)
    command += [] if talkative else ["--quiet", "rules", "host"]
    if ours.profile:
        shipped = WORKFLOW / "profiles" / ours.profile
        command += ["--profile", ours.profile if Path(ours.profile).exists() or not shipped.is_dir() else str(shipped)]
    elif not any(word.startswith(("-j", "--jobs")) for word in rest):
        command += ["--cores", "all", "--scheduler", "greedy"]
    if ours.configfile:
        ours.config.append(f"{_CONFIG_KEY}={ours.configfile.absolute()}")
    command += ["--rerun-incomplete", *rest, *(["--config", *ours.config] if ours.config else [])]
    os.execv(sys.executable, command)


def open_study(workflow: Any) -> Study:
    """The study that Snakemake was asked for. A `--configfile` stands alone: it inherits nothing."""
    tolerate_any_terminal()
    overrides = dict(workflow.config_settings.config)
    files = [overrides.pop(_CONFIG_KEY)] if _CONFIG_KEY in overrides else workflow.config_settings.configfiles
    try:
        if len(files) > 1:
            raise CurbflowError("give one config file; several are not merged")
        if not files and not Path("config.yaml").exists():
            raise CurbflowError("there is no config.yaml here; `curbflow init DIR` makes a study with one")
        study = Study.load(Path(files[0] if files else "config.yaml"), overrides)
        if workflow.is_main_process and not workflow.output_settings.dryrun:
            _take_folder()
            study = study.with_downloads()
    except (CurbflowError, OSError) as error:
        sys.exit(explain(error))
    return study


def calm_scheduler(workflow: Any) -> None:
    """Turn off the limit on jobs a second, which only a cluster needs.

    With it, Snakemake 9.27 starts an endless timer for each finished job, and after a hundred jobs their
    polling takes a quarter of a core. No option turns it off.
    """
    if workflow.local_exec and hasattr(workflow.scheduler, "job_rate_limiter"):
        workflow.scheduler.job_rate_limiter = None


def _take_folder() -> None:
    """Hold a lock that ends with this process, which Snakemake's own lock files do not."""
    Path(".snakemake").mkdir(exist_ok=True)
    lock = Path(".snakemake/curbflow.lock").open("a")  # noqa: SIM115
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise CurbflowError(f"another run is at work in {Path.cwd()}; wait for it, or stop it") from None
    except OSError:
        return  # The file system has no locks, so Snakemake's lock files stay in charge.
    _held.append(lock)
    if any(Path(".snakemake/locks").glob("*")):
        print("The last run was killed. Resuming: finished jobs are kept, unfinished ones redone.", file=sys.stderr)
        shutil.rmtree(".snakemake/locks")
        for scrap in Path("results").rglob(".*.part"):
            scrap.unlink(missing_ok=True)
