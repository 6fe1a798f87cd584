# config.yaml → SUMO → ω → plans → report. docs/architecture.md has the rule graph.

from curbflow._store import CASE_TABLES
from curbflow.pipeline.console import print_closing, print_failures
from curbflow.pipeline.launch import COMMAND, calm_scheduler, open_study
from curbflow.pipeline.layout import NETWORKS, REPLAYS, SWEEP_TABLES, SWEEPS
from curbflow.pipeline.progress import watch

study = open_study(workflow)


rule all:
    """Everything but the replays. Try: snakemake --cores 16"""
    input:
        "results/work/checked.txt",
        "results/report.html",
    localrule: True


wildcard_constraints:
    batch="[^/]+",
    case="[^/]+",
    network="[^/]+",
    seed=r"\d+",
    sweep="[^/]+",


include: "workflow/rules/calibration.smk"
include: "workflow/rules/planning.smk"
include: "workflow/rules/replay.smk"
include: "workflow/rules/report.smk"


onstart:
    calm_scheduler(workflow)
    watch(study, workflow.dag.needrun_jobs())


onsuccess:
    print_closing(study, workflow.dag_settings.targets)


onerror:
    print_failures()
