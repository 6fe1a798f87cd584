"""The stage that works out what all deliveries cost a district, and what would help.

The Snakefile loads this module and must not pay for pandas, so each job imports its work itself.
"""

from collections.abc import Iterator
from pathlib import Path

from curbflow._errors import located
from curbflow._records import read_record, write_record
from curbflow._store import contents, read_metadata, read_table, write_text
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.runs import read_runs
from curbflow.city.tiling.forecast import forecast_of
from curbflow.city.tiling.tiles import Layout, TiledCity, TilePlan
from curbflow.config.cities import City
from curbflow.config.districts import District
from curbflow.network.datasets import files_behind
from curbflow.pipeline import cities
from curbflow.pipeline.study import RESULTS, WORK, Study


def city_file(study: Study, district: str, name: str) -> str:
    return f"{WORK}/cities/{study.config.districts[district].city}/{name}"


def city_results(study: Study, district: str, table: str) -> str:
    return f"{RESULTS}/cities/{study.config.districts[district].city}/{table}.parquet"


def requests_of(study: Study, district: str) -> list[str]:
    """None in a city that is not simulated."""
    is_tried = cities.is_simulated(study, study.config.districts[district].city)
    return [f"{WORK}/districts/{district}/fresh.json"] if is_tried else []


def runs_of(study: Study, district: str) -> list[str]:
    return cities.batches(study, study.config.districts[district].city, f"districts.{district}.fresh")


def files_of(district: District) -> dict[str, str | None]:
    return contents(files_behind(district.files().values()))


def forecast(study: Study) -> Iterator[tuple[str, float]]:
    from curbflow.districts.in_city.check import check_district
    from curbflow.districts.in_city.fresh_hours import runs_allowed

    for name, district in study.config.districts.items():
        city = study.config.cities[district.city]
        scenario, layout = cities.laid_out(study, district.city)
        with located(f"districts.{name}", "."):
            size, *remarks = check_district(district, city, scenario, layout)
        cpu_s = 0.0
        if city.is_simulated:
            work = forecast_of(scenario.streets, layout, city.max_runs)
            runs = runs_allowed(district.max_runs, work.runs)
            cpu_s = runs * work.run_s
            size += f"; up to {runs:,} runs of its own, or {max(1, cpu_s / 60):,.0f} CPU-minutes, less those stored"
        is_done = cities.was_simulated(study, district.city, RESULTS / "districts" / name / "summary.parquet")
        yield f"district {name}: {size}", 0 if is_done else cpu_s
        yield from ((line, 0) for line in remarks)


def closing(study: Study) -> Iterator[str]:
    from curbflow.report.district_text import proposal_sentences
    from curbflow.report.headlines import district_headline, is_said_beside_the_figure

    for name, district in study.config.districts.items():
        path = RESULTS / "districts" / name / "summary.parquet"
        about, summary = read_metadata(path), read_table(path)
        of_the_city = read_metadata(RESULTS / "cities" / district.city / "curbs.parquet")
        own_name = "" if name == "district" else f" {name}"
        said_already = [of_the_city["verdict"], *of_the_city["warnings"]]
        yield f"district{own_name}: {district_headline(summary, about)}"
        yield from (f"  {line}" for line in proposal_sentences(summary, about))
        warnings = (
            line for line in about["warnings"] if line not in said_already and not is_said_beside_the_figure(line)
        )
        yield from (f"  warning: {line}" for line in warnings)


def check_district(name: str, district: District, city: City, *, scenario: Path, layout: Path, checked: Path) -> str:
    from curbflow.districts.in_city import check

    with located(f"districts.{name}", "."):
        text = "\n".join(check.check_district(district, city, Scenario.open(scenario), read_record(Layout, layout)))
    write_text(checked, text)
    return text


def try_district(
    name: str, district: District, *, scenario: Path, plan: Path, priced_city: Path, requests: Path
) -> str:
    from curbflow.districts.city import CityFolder
    from curbflow.districts.in_city.days import Days
    from curbflow.districts.in_city.fresh_hours import fresh_runs, hours_to_simulate
    from curbflow.districts.plan import Plan

    city = CityFolder.read(priced_city)
    with located(f"districts.{name}", "."):
        planned = Plan.open(district, city.place, city.conditions)
    days = Days.drawn(planned.district, district.seed)
    stops = {measure: days.under(own) for measure, own in planned.measures.items()}
    tiled = TiledCity(scenario, read_record(TilePlan, plan))
    hours = hours_to_simulate(tiled, district.max_runs, stops)
    wanted = fresh_runs(tiled, days, stops, hours)
    write_record(requests, wanted)
    return f"{hours} hours in {len(wanted.requests)} runs."


def judge_district(
    name: str,
    district: District,
    currency: str,
    *,
    scenario: Path,
    plan: list[Path],
    priced_city: Path,
    requests: list[Path],
    batches: list[Path],
    summary: Path,
) -> str:
    from curbflow.districts.city import CityFolder
    from curbflow.districts.evidence import Evidence
    from curbflow.districts.in_city.fresh_hours import FreshRuns, evidence_of, run_table
    from curbflow.districts.plan import Plan
    from curbflow.districts.result import result_of

    city = CityFolder.read(priced_city)
    with located(f"districts.{name}", "."):
        planned = Plan.open(district, city.place, city.conditions)
    evidence = Evidence.none()
    if plan:
        tiled = TiledCity(scenario, read_record(TilePlan, plan[0]))
        evidence = evidence_of(
            planned.measures, run_table(tiled, read_record(FreshRuns, requests[0]), read_runs(batches))
        )
    result = result_of(planned, evidence, city, currency)
    result.write(summary.parent, _own_folder=True)
    return str(result.summary.set_index("measure").T.to_string())
