from curbflow.pipeline import replay

by_seed = lambda pattern: lambda w: expand(pattern, case=w.case, seed=range(replay.settings(study, w.case).seeds))


rule replay:
    """Replay each case that has a `replay` key, and report. Try: ./run replay --configfile examples/berlin.yaml"""
    input:
        rules.all.input,
    localrule: True


rule replay_net:
    """The case's network as SUMO reads it."""
    output:
        net="results/work/replays/{case}/city.net.xml",
    log:
        "results/logs/replays/{case}/net.log",
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        source=lambda w: study.cases[w.case].network,
        files=lambda w: planning.network_files(study.cases[w.case].network),
    shell:
        call(replay.replay_net)


rule replay_cars:
    """Cars alone, under one seed."""
    input:
        net=rules.replay_net.output.net,
    output:
        cars="results/work/replays/{case}/cars-{seed}.parquet",
    log:
        "results/logs/replays/{case}/cars-{seed}.log",
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        replay=lambda w: replay.settings(study, w.case),
        streets=lambda w: replay.streets(study),
        seed="{seed}",
    shell:
        call(replay.replay_cars)


rule replay_plans:
    """Plan on the measured flows, under both latency models."""
    input:
        network=network_of_case,
        omega=omega_of_case,
        cars=by_seed(rules.replay_cars.output.cars),
    output:
        plans="results/work/replays/{case}/plans.parquet",
        flows="results/replay/{case}/flows.parquet",
    log:
        "results/logs/replays/{case}/plans.log",
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        name="{case}",
        case=lambda w: study.cases[w.case].plain({"label"}),
        files=lambda w: planning.case_files(study.cases[w.case]),
    shell:
        call(replay.replay_plans)


rule replay_trucks:
    """The same cars with each plan's trucks, under one seed."""
    input:
        net=rules.replay_net.output.net,
        plans=rules.replay_plans.output.plans,
    output:
        trucks="results/work/replays/{case}/trucks-{seed}.parquet",
    log:
        "results/logs/replays/{case}/trucks-{seed}.log",
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        replay=lambda w: replay.settings(study, w.case),
        streets=lambda w: replay.streets(study),
        seed="{seed}",
    shell:
        call(replay.replay_trucks)


rule replay_compare:
    """Predicted against simulated."""
    input:
        plans=rules.replay_plans.output.plans,
        cars=by_seed(rules.replay_cars.output.cars),
        trucks=by_seed(rules.replay_trucks.output.trucks),
    output:
        comparison="results/replay/{case}/comparison.parquet",
    log:
        "results/logs/replays/{case}/compare.log",
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        case=lambda w: study.cases[w.case].plain({"label"}),
    shell:
        call(replay.replay_compare)
