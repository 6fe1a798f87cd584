rule network:
    """Read a network, and give it car flows."""
    input:
        lambda w: study.network(w.network).inputs,
    output:
        f"{NETWORKS}/{{network}}/links.parquet",
        f"{NETWORKS}/{{network}}/nodes.parquet",
    log:
        "results/logs/networks/{network}.log",
    priority: 10
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        settings=lambda w: study.network(w.network).json,
    shell:
        COMMAND


rule check:
    """Check each case against its network, ahead of the long jobs. Try: snakemake --cores 1 check"""
    input:
        lambda w: study.check().inputs,
    output:
        "results/work/checked.txt",
    log:
        "results/logs/check.log",
    priority: 10
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        settings=lambda w: study.check().json,
    shell:
        COMMAND


rule solve:
    """Plan one case. Try: snakemake --cores 16 results/cases/sioux_falls/summary.parquet"""
    input:
        lambda w: study.solve(w.case).inputs,
    output:
        expand("results/cases/{{case}}/{table}.parquet", table=CASE_TABLES),
    log:
        "results/logs/cases/{case}.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=lambda w: 15 + int(study.cases[w.case].most_plans * study.cases[w.case].time_limit_s / 40),
    params:
        settings=lambda w: study.solve(w.case).json,
    shell:
        COMMAND


rule gather_cases:
    """Join the summaries of all cases. Try: snakemake --cores 16 gather_cases"""
    input:
        lambda w: study.gather_cases().inputs,
    output:
        "results/cases/summary.parquet",
    log:
        "results/logs/gather_cases.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=lambda w: study.gather_cases().json,
    shell:
        COMMAND
