"""The stage that works out what all deliveries cost a district, and what would help.

The Snakefile loads this module and must not pay for pandas, so each job imports its work itself.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from curbflow._errors import located
from curbflow._records import read_record, write_record
from curbflow._store import contents, read_metadata, read_table, write_text
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.runs import read_runs
from curbflow.city.tiling.tiles import Layout, TiledCity, TilePlan
from curbflow.config.districts import District
from curbflow.network.datasets import files_behind
from curbflow.pipeline import cities
from curbflow.pipeline.study import RESULTS, WORK, Study

if TYPE_CHECKING:
    from curbflow.districts.measures import Measures


def city_file(study: Study, district: str, name: str) -> str:
    return f"{WORK}/cities/{study.config.districts[district].city}/{name}"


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

    for name, district in study.config.districts.items():
        setting = cities.settings(study)[district.city]
        with cities.scratch_city(setting) as (scenario, layout), located(f"districts.{name}", "."):
            size, *remarks = check_district(district, scenario, layout)
        yield f"district {name}: {size}", 0
        yield from ((line, 0) for line in remarks)


def closing(study: Study) -> Iterator[str]:
    from curbflow.report.district_text import answer

    for name, district in study.config.districts.items():
        path = RESULTS / "districts" / name / "summary.parquet"
        about = read_metadata(path)
        first, *others = answer(read_table(path), about)
        of_the_city = read_metadata(RESULTS / "cities" / district.city / "curbs.parquet")
        said_already = [of_the_city["verdict"], *of_the_city["warnings"]]
        yield f"district {name}: {first}"
        yield from (f"  {line}" for line in others)
        yield from (f"  warning: {line}" for line in about["warnings"] if line not in said_already)


def check_district(name: str, district: District, *, scenario: Path, layout: Path, checked: Path) -> str:
    from curbflow.districts.in_city import check

    with located(f"districts.{name}", "."):
        text = "\n".join(check.check_district(district, Scenario.open(scenario), read_record(Layout, layout)))
    write_text(checked, text)
    return text


def measures_of(district: District, city: TiledCity, network: Path) -> "Measures":
    from curbflow.districts.district import open_district
    from curbflow.districts.measures import Measures
    from curbflow.network.model import read_network
    from curbflow.streets.priced import PricedStreets

    place = PricedStreets.of_city(city.whole.scenario.streets, read_network(network.parent).links)
    return Measures(open_district(district, place, city.whole.priced, [hour.clock for hour in city.plan.hours]))


def try_district(name: str, district: District, *, scenario: Path, plan: Path, network: Path, requests: Path) -> str:
    from curbflow.districts.in_city.fresh_hours import fresh_runs, hours_to_simulate

    city = TiledCity(scenario, read_record(TilePlan, plan))
    with located(f"districts.{name}", "."):
        measures = measures_of(district, city, network)
    hours = hours_to_simulate(city, measures)
    wanted = fresh_runs(city, measures.days, measures.stops, hours)
    write_record(requests, wanted)
    return f"{hours} hours in {len(wanted.requests)} runs."


def judge_district(
    name: str,
    district: District,
    currency: str,
    *,
    scenario: Path,
    layout: Path,
    plan: list[Path],
    of_city: Path,
    priced_city: Path,
    requests: list[Path],
    batches: list[Path],
    summary: Path,
) -> str:
    from curbflow.districts.district import open_district
    from curbflow.districts.in_city.check import NO_PASSING
    from curbflow.districts.in_city.fresh_hours import FreshRuns, evidence_of, no_runs, run_table
    from curbflow.districts.measures import Measures
    from curbflow.districts.result import write_district
    from curbflow.streets.stored import read_priced_city

    city = read_priced_city(priced_city)
    with located(f"districts.{name}", "."):
        measures = Measures(open_district(district, city.place, read_record(Layout, layout).priced, city.hours))
    of_the_city = read_metadata(of_city)
    keys = of_the_city["config"]["city"]
    doubts = of_the_city["warnings"] if of_the_city["clear"] else [*of_the_city["warnings"], of_the_city["verdict"]]
    if not keys["passing"]:
        doubts = [*doubts, NO_PASSING]
    runs = no_runs()
    if plan:
        tiled = TiledCity(scenario, read_record(TilePlan, plan[0]))
        runs = run_table(tiled, read_record(FreshRuns, requests[0]), read_runs(batches))
    about = {
        "currency": currency,
        "warnings": doubts,
        "simulated": bool(plan),
        "made_up_traffic": bool(keys["cars_veh_h"]),
    }
    return str(write_district(measures, evidence_of(measures.stops, runs), summary.parent, about).to_string())
