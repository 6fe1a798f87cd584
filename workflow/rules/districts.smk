from curbflow._store import DISTRICT_TABLES
from curbflow.pipeline import cities, districts

district_of = lambda w: study.config.districts[w.district].plain({"label"})
files_of_district = lambda w: districts.files_of(study.config.districts[w.district])


rule check_district:
    """Find the faults of a district's input, ahead of its city's runs."""
    input:
        scenario=lambda w: districts.city_file(study, w.district, "scenario.json"),
        layout=lambda w: districts.city_file(study, w.district, "layout.json"),
    output:
        checked="results/work/districts/{district}/checked.txt",
    log:
        "results/logs/districts/{district}/check.log",
    priority: 10
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        name="{district}",
        district=district_of,
        city=lambda w: cities.settings(study)[study.config.districts[w.district].city].city.plain(),
        files=files_of_district,
    shell:
        call(districts.check_district)


rule try_district:
    """Choose the bays, draw days, and ask for some of their hours under each measure; `run_city` runs them."""
    input:
        checked=rules.check_district.output.checked,
        scenario=lambda w: districts.city_file(study, w.district, "scenario.json"),
        plan=lambda w: districts.city_file(study, w.district, "tiles.json"),
        priced_city=lambda w: districts.city_results(study, w.district, "streets"),
    output:
        requests="results/work/districts/{district}/fresh.json",
    log:
        "results/logs/districts/{district}/fresh.log",
    priority: 9
    resources:
        mem_mb=2000,
        expected_s=5,
        runtime=60,
    params:
        name="{district}",
        district=district_of,
        files=files_of_district,
    shell:
        call(districts.try_district)


rule judge_district:
    """Write a district's results. Try: snakemake --cores 16 results/districts/berlin/summary.parquet"""
    input:
        scenario=lambda w: districts.city_file(study, w.district, "scenario.json"),
        plan=lambda w: cities.plan_of(study, study.config.districts[w.district].city),
        priced_city=lambda w: districts.city_results(study, w.district, "streets"),
        of_city=lambda w: [districts.city_results(study, w.district, table) for table in ("curbs", "basemap")],
        requests=lambda w: districts.requests_of(study, w.district),
        batches=lambda w: districts.runs_of(study, w.district),
    output:
        **{table: f"results/districts/{{district}}/{table}.parquet" for table in DISTRICT_TABLES},
    log:
        "results/logs/districts/{district}/judge.log",
    resources:
        mem_mb=2000,
        expected_s=8,
        runtime=60,
    params:
        name="{district}",
        district=district_of,
        currency=study.config.currency,
        files=files_of_district,
    shell:
        call(districts.judge_district)
