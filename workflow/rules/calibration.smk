rule build_road:
    """Render a road, build it with netconvert, and read it back."""
    input:
        lambda w: study.sweeps[w.sweep].build().inputs,
    output:
        f"{SWEEPS}/{{sweep}}/road.net.xml",
    log:
        "results/logs/{sweep}/build_road.log",
    priority: 9
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings=lambda w: study.sweeps[w.sweep].build().json,
    shell:
        COMMAND


rule simulate:
    """One batch of one step of a sweep: baseline (free flow and capacity), pilot, refinement or lengths."""
    input:
        lambda w: study.sweeps[w.sweep].simulate(w.batch).inputs,
    output:
        f"{SWEEPS}/{{sweep}}/{{batch}}.json",
    log:
        "results/logs/{sweep}/{batch}.log",
    # Long chains go first, so that no road is left to finish alone on idle cores.
    priority: lambda wildcards: study.sweeps[wildcards.sweep].steps_left(wildcards.batch)
    threads: 1
    resources:
        mem_mb=500,
        runtime=lambda w: 15 + int(study.sweeps[w.sweep].batch_cost_s(w.batch) / 10),
    params:
        settings=lambda w: study.sweeps[w.sweep].simulate(w.batch).json,
    shell:
        COMMAND


rule fit:
    """Fit and validate a road's latency models."""
    input:
        lambda w: study.sweeps[w.sweep].fit().inputs,
    output:
        expand(f"{SWEEPS}/{{{{sweep}}}}/{{table}}.parquet", table=SWEEP_TABLES),
    log:
        "results/logs/{sweep}/fit.log",
    priority: 9
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        settings=lambda w: study.sweeps[w.sweep].fit().json,
    shell:
        COMMAND


rule gather_calibration:
    """Join the tables of all roads. Try: snakemake --cores 16 gather_calibration"""
    input:
        lambda w: study.gather_calibration().inputs,
    output:
        expand("results/calibration/{table}.parquet", table=SWEEP_TABLES),
    log:
        "results/logs/gather_calibration.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        settings=lambda w: study.gather_calibration().json,
    shell:
        COMMAND
