rule replay:
    """Replay each case that has a `replay` key, and report. Try: ./run replay --configfile examples/berlin.yaml"""
    input:
        lambda w: study.replay_files(),
        rules.all.input,
    localrule: True


rule replay_net:
    """The case's network as SUMO reads it."""
    input:
        lambda w: study.replay(w.case).net().inputs,
    output:
        f"{REPLAYS}/{{case}}/city.net.xml",
    log:
        "results/logs/replays/{case}/net.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        settings=lambda w: study.replay(w.case).net().json,
    shell:
        COMMAND


rule replay_cars:
    """Cars alone, under one seed."""
    input:
        lambda w: study.replay(w.case).cars().inputs,
    output:
        f"{REPLAYS}/{{case}}/cars-{{seed}}.parquet",
    log:
        "results/logs/replays/{case}/cars-{seed}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        settings=lambda w: study.replay(w.case).cars().json,
    shell:
        COMMAND


rule replay_plans:
    """Plan on the measured flows, under both latency models."""
    input:
        lambda w: study.replay(w.case).plans().inputs,
    output:
        f"{REPLAYS}/{{case}}/plans.parquet",
        "results/replay/{case}/flows.parquet",
    log:
        "results/logs/replays/{case}/plans.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        settings=lambda w: study.replay(w.case).plans().json,
    shell:
        COMMAND


rule replay_trucks:
    """The same cars with each plan's trucks, under one seed."""
    input:
        lambda w: study.replay(w.case).trucks().inputs,
    output:
        f"{REPLAYS}/{{case}}/trucks-{{seed}}.parquet",
    log:
        "results/logs/replays/{case}/trucks-{seed}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        settings=lambda w: study.replay(w.case).trucks().json,
    shell:
        COMMAND


rule replay_compare:
    """Predicted against simulated."""
    input:
        lambda w: study.replay(w.case).compare().inputs,
    output:
        "results/replay/{case}/comparison.parquet",
    log:
        "results/logs/replays/{case}/compare.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=lambda w: study.replay(w.case).compare().json,
    shell:
        COMMAND
