from curbflow.pipeline import replay


rule replay:
    """Replay each case that has a `replay` key, and report. Try: ./run replay --configfile examples/berlin.yaml"""
    input:
        rules.all.input,
    localrule: True


rule replay_plans:
    """Each plan's trucks, under each seed. A case with no city is first planned on the flows that SUMO measured."""
    input:
        scenario=lambda w: expand(rules.prepare_city.output.scenario, city=replay.city_of(study, w.case))[0],
        baseline=lambda w: expand(rules.measure_baseline.output.baseline, city=replay.city_of(study, w.case))[0],
        network=network_of_case,
        omega=omega_of_case,
        solved=lambda w: replay.solved_tables(study, w.case),
    output:
        requests="results/work/replays/{case}/requests.json",
        flows="results/replay/{case}/flows.parquet",
    log:
        "results/logs/replays/{case}/plans.log",
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        name="{case}",
        case=lambda w: study.cases[w.case].plain({"label"}),
        roads=lambda w: {name: study.config.street(name).road for name in study.config.roads},
        files=lambda w: planning.case_files(study.cases[w.case]),
    shell:
        call(replay.replay_plans)


rule replay_compare:
    """Predicted against simulated."""
    input:
        requests=rules.replay_plans.output.requests,
        runs=lambda w: cities.batches(study, replay.city_of(study, w.case), f"replays.{w.case}.requests"),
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
