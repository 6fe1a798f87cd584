# config.yaml → SUMO → ω → plans → report. docs/architecture.md has the rule graph.

from curbflow.pipeline.job import call
from curbflow.pipeline.supervisor import Supervisor

supervisor = Supervisor(workflow)
study = supervisor.study


onsuccess:
    supervisor.succeed()


onerror:
    supervisor.fail()


rule all:
    """Everything, but no replay that was never asked for. Try: snakemake --cores 16"""
    input:
        "results/work/checked.txt",
        "results/report.html",
    localrule: True


wildcard_constraints:
    batch="[^/]+",
    case="[^/]+",
    city="[^/]+",
    district="[^/]+",
    network="[^/]+",
    road="[^/]+",
    step="[^/]+",
    tour="[^/]+",


include: "workflow/rules/calibration.smk"
include: "workflow/rules/street_types.smk"
include: "workflow/rules/cities.smk"
include: "workflow/rules/districts.smk"
include: "workflow/rules/planning.smk"
include: "workflow/rules/replay.smk"
include: "workflow/rules/tours.smk"
include: "workflow/rules/report.smk"
