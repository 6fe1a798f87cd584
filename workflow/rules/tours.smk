from curbflow._store import TOUR_TABLES
from curbflow.pipeline import tours

tour_of = lambda w: study.tours[w.tour].plain({"label"})
files_of_tour = lambda w: planning.case_files(study.tours[w.tour])


rule check_tour:
    """Find the faults of a tour's input, ahead of its city's runs."""
    input:
        scenario=lambda w: tours.city_file(study, w.tour, "scenario.json"),
        network=lambda w: planning.links_of(study.tours[w.tour], "plain"),
    output:
        checked="results/work/tours/{tour}/checked.txt",
    log:
        "results/logs/tours/{tour}/check.log",
    priority: 10
    resources:
        mem_mb=3000,
        runtime=20,
    params:
        name="{tour}",
        tour=tour_of,
        lanes=lambda w: study.lanes,
        files=files_of_tour,
    shell:
        call(tours.check_tour)


rule try_tour:
    """In a city: a round of plans under the prices as corrected so far, or the final choice; `run_city` runs them."""
    input:
        scenario=lambda w: tours.city_file(study, w.tour, "scenario.json"),
        network=lambda w: planning.links_of(study.tours[w.tour], "priced"),
        tiles=lambda w: tours.tiles_of(study, w.tour),
        plans=lambda w: tours.plans_before(study, w.tour, w.step),
        runs=lambda w: tours.runs_before(study, w.tour, w.step),
    output:
        requests="results/work/tours/{tour}/{step}.json",
    log:
        "results/logs/tours/{tour}/{step}.log",
    priority: 9
    resources:
        mem_mb=3000,
        expected_s=10,
        runtime=120,
    params:
        name="{tour}",
        tour=tour_of,
        step="{step}",
        files=files_of_tour,
    shell:
        call(tours.try_tour)


rule plan_tour:
    """Write a tour's results. With no city, plan it first. Try: snakemake --cores 16 results/tours/berlin/summary.parquet"""
    input:
        checked=lambda w: tours.check_of(study, w.tour),
        network=lambda w: planning.links_of(study.tours[w.tour], "priced"),
        priced_city=lambda w: tours.priced_city_of(study, w.tour),
        omega=lambda w: planning.omega_of(study, study.tours[w.tour]),
        scenario=lambda w: tours.city_file(study, w.tour, "scenario.json"),
        tiles=lambda w: tours.tiles_of(study, w.tour),
        plans=lambda w: tours.plans_before(study, w.tour),
        runs=lambda w: tours.runs_before(study, w.tour),
    output:
        **{table: f"results/tours/{{tour}}/{table}.parquet" for table in TOUR_TABLES},
    log:
        "results/logs/tours/{tour}/plan.log",
    resources:
        mem_mb=3000,
        expected_s=lambda w: 5 if study.tours[w.tour].city else 60,
        runtime=240,
    params:
        name="{tour}",
        tour=tour_of,
        files=files_of_tour,
    shell:
        call(tours.plan_tour)
