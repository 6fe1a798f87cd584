from curbflow._store import CASE_TABLES
from curbflow.pipeline import planning

network_of_case = lambda w: planning.links_of(study.cases[w.case], "priced")
omega_of_case = lambda w: planning.omega_of(study, study.cases[w.case])


rule network:
    """Read a network, and give it car flows."""
    output:
        links="results/work/networks/{network}/links.parquet",
        nodes="results/work/networks/{network}/nodes.parquet",
    log:
        "results/logs/networks/{network}.log",
    priority: 10
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        source=lambda w: planning.networks(study)[w.network],
        files=lambda w: planning.network_files(planning.networks(study)[w.network]),
    shell:
        call(planning.network)


rule check:
    """Check each case against its network, ahead of the long jobs. Try: snakemake --cores 1 check"""
    input:
        networks=[planning.links_of(case, "plain") for case in study.own_cases.values()],
    output:
        checked="results/work/checked.txt",
    log:
        "results/logs/check.log",
    priority: 10
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        cases=lambda w: study.own_cases,
        lanes=lambda w: study.lanes,
        files=lambda w: planning.case_files(*study.own_cases.values()),
    shell:
        call(planning.check)


rule solve:
    """Plan one case. Try: snakemake --cores 16 results/cases/sioux_falls/summary.parquet"""
    input:
        network=network_of_case,
        omega=omega_of_case,
    output:
        **{table: f"results/cases/{{case}}/{table}.parquet" for table in CASE_TABLES},
    log:
        "results/logs/cases/{case}.log",
    resources:
        mem_mb=4000,
        runtime=lambda w: 15 + int(study.cases[w.case].most_plans * study.cases[w.case].time_limit_s / 40),
    params:
        name="{case}",
        case=lambda w: study.cases[w.case].plain({"label", "replay"}),
        files=lambda w: planning.case_files(study.cases[w.case]),
    shell:
        call(planning.solve)


rule gather_cases:
    """Join the summaries of all cases. Try: snakemake --cores 16 gather_cases"""
    input:
        parts=expand(rules.solve.output.summary, case=list(study.cases)),
    output:
        summary="results/cases/summary.parquet",
    log:
        "results/logs/gather_cases.log",
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        about=lambda w: planning.about(study),
    shell:
        call(planning.gather_cases)
