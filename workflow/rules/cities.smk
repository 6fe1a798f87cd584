from curbflow.pipeline import cities


rule prepare_city:
    """Copy the scenario or estimate its traffic, and run it once, so that a fault shows before the other runs."""
    output:
        scenario="results/work/cities/{city}/scenario.json",
        network="results/work/cities/{city}/plain/links.parquet",
        traffic="results/work/cities/{city}/traffic.json",
        layout="results/work/cities/{city}/layout.json",
        requests="results/work/cities/{city}/alone.json",
    log:
        "results/logs/cities/{city}/prepare.log",
    priority: 10
    resources:
        mem_mb=2000,
        expected_s=5,
        runtime=60,
    params:
        setting=lambda w: cities.settings(study)[w.city],
        store=lambda w: cities.store_of(study, w.city),
        files=lambda w: cities.settings(study)[w.city].layout_digests(),
    shell:
        call(cities.prepare_city)


rule run_city:
    """One batch of the runs that a step asks for: the baseline, a round of probes, fresh stops, or another stage's plans."""
    input:
        scenario=rules.prepare_city.output.scenario,
        requests=lambda w: cities.requests_of(w.city, w.step),
        baseline=lambda w: cities.baseline_of(w.city, w.step),
    output:
        runs=r"results/work/cities/{city}/{step}/{batch,\d+}.json",
    log:
        "results/logs/cities/{city}/{step}-{batch}.log",
    priority: lambda wildcards: 0 if wildcards.step == "validation" else 8
    resources:
        mem_mb=1000,
        expected_s=lambda w: cities.batch_s(study, w.city, w.step),
        runtime=240,
    params:
        place=lambda w: cities.settings(study)[w.city].place,
        store=lambda w: cities.store_of(study, w.city),
        batch="{batch}",
        among=lambda w: cities.batch_count(study, w.city, w.step),
    shell:
        call(cities.run_city)


rule measure_baseline:
    """Each link's flow and times without vans, and from those the hours and the tiles to probe."""
    input:
        scenario=rules.prepare_city.output.scenario,
        layout=rules.prepare_city.output.layout,
        budget=rules.prepare_city.output.requests,
        baseline_runs=lambda w: cities.batches(study, w.city, "alone"),
    output:
        baseline="results/work/cities/{city}/baseline.json",
        plan="results/work/cities/{city}/tiles.json",
    log:
        "results/logs/cities/{city}/baseline.log",
    priority: 9
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        setting=lambda w: cities.settings(study)[w.city],
        store=lambda w: cities.store_of(study, w.city),
    shell:
        call(cities.measure_baseline)


rule cut_city:
    """One batch of tiles: cut each from the whole, and run it without vans. A small city has none, or one for a quiet hour."""
    input:
        scenario=rules.prepare_city.output.scenario,
        baseline=rules.measure_baseline.output.baseline,
        plan=rules.measure_baseline.output.plan,
    output:
        runs=r"results/work/cities/{city}/cut/{batch,\d+}.json",
    log:
        "results/logs/cities/{city}/cut-{batch}.log",
    priority: 9
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        place=lambda w: cities.settings(study)[w.city].place,
        store=lambda w: cities.store_of(study, w.city),
        batch="{batch}",
        among=lambda w: cities.batch_count(study, w.city, "cut"),
    shell:
        call(cities.cut_city)


ruleorder: cut_city > run_city


rule design_runs:
    """The vans of a round of probes, which go where the rounds before left most doubt, or of the fresh runs."""
    input:
        scenario=rules.prepare_city.output.scenario,
        plan=rules.measure_baseline.output.plan,
        earlier=lambda w: cities.batches(study, w.city, *cities.before(w.step)),
    output:
        requests=r"results/work/cities/{city}/{step,probe\d|validation|fifths}.json",
    log:
        "results/logs/cities/{city}/{step}.log",
    priority: 9
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        step="{step}",
    shell:
        call(cities.design_runs)


rule price_city:
    """Fit and judge the prices or, with `simulate: false`, take them from the street model. Try: snakemake --cores 16 results/cities/berlin/curbs.parquet"""
    input:
        scenario=rules.prepare_city.output.scenario,
        network=rules.prepare_city.output.network,
        traffic=rules.prepare_city.output.traffic,
        layout=rules.prepare_city.output.layout,
        plan=lambda w: cities.plan_of(study, w.city),
        runs=lambda w: cities.batches(study, w.city, *cities.STEPS),
    output:
        tables=expand("results/cities/{{city}}/{table}.parquet", table=cities.TABLES),
        layer="results/cities/{city}/curbs.geojson",
        curb_uses="results/cities/{city}/curb_uses.geojson",
        traffic_layer="results/cities/{city}/traffic.geojson",
        priced="results/work/cities/{city}/priced/links.parquet",
    log:
        "results/logs/cities/{city}/price.log",
    priority: 9
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        setting=lambda w: cities.settings(study)[w.city],
        store=lambda w: cities.store_of(study, w.city),
        files=lambda w: cities.settings(study)[w.city].source_digests(),
    shell:
        call(cities.price_city)
