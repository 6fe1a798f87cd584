"""A city with a case and a tour, through real Snakemake, killed half-way; and its page in real Chromium."""

import os
import re
import shutil
import signal
import sys
from xml.etree import ElementTree

import geopandas
import pandas as pd
import pytest
import town
from study import Study, wait_for

from curbflow import _sumo
from curbflow._bundled import ROOT
from curbflow._store import read_metadata, write_table
from curbflow.report.page import write_report

pytestmark = pytest.mark.slow

ODD = "<b>Main & 5th</b>"
CONFIG = f"""
cities:
  town: {{scenario: sumo/town.sumocfg, max_runs: 30, label: '{ODD}'}}
cases:
  hourly: {{city: town, hub: A0, demand: 20, trucks: {{parcels: 5}}, gamma: [0, 1], gap: 0.01, replay: {{seeds: 3}}}}
tours:
  monday:
    city: town
    depots: [{town.degrees(75, -3)}]
    orders: orders.csv
    vans: {{count: 6, shift_min: 14}}
    drones: {{cost: 1.2}}
    bays: 1
    spread: {{blocked_share: 0.1}}
    iterations: 400
    max_runs: 40
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("city"), CONFIG)
    town.high_street(study.folder / "sumo")
    (study.folder / "orders.csv").write_text(town.orders(16))
    study.kept = []
    for pattern in ("probe2/*.json", "*round2/*.json"):
        process = study.start()
        wait_for(lambda pattern=pattern: list(study.folder.glob(f"results/work/cities/town/{pattern}")), process)
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
        study.kept.append(study.stored())
        if len(study.kept) == 1:
            study.forecast = study.run("check", "config.yaml", command=(sys.executable, "-m", "curbflow"))
    study.output = study.run()
    return study


def test_it_resumes_within_its_budgets_and_says_how_good_the_prices_are(study):
    assert study.kept[0].items() < study.kept[1].items() < study.stored().items()
    assert len(study.table("cities/town/runs")) <= 30 and len(study.stored()) <= 30 + 40 + 9
    assert "costliest fifth" in study.output and len(study.output.splitlines()) <= 30


def test_a_city_that_was_stopped_early_still_counts_in_the_forecast(study):
    assert re.search(r"city town: .* CPU-minutes", study.forecast)


def test_only_the_high_street_is_costly(study):
    curbs = study.table("cities/town/curbs").pivot(index="link", columns="dwell_s", values="car_delay_min")
    assert set(curbs[60].nlargest(2).index) == {"A1B1", "B1C1"} and curbs.at["A0B0", 60] < 0.1 * curbs[60].max()
    layer = geopandas.read_file(study.folder / "results/cities/town/curbs.geojson").set_index("link")
    assert layer.to_crs(32632).length["A1B1"] == pytest.approx(150, rel=0.02)


def test_a_case_is_planned_on_the_prices_and_simulated(study):
    summary, simulated = study.table("cases/hourly/summary"), study.table("replay/hourly/comparison")
    assert set(summary["omega_source"]) == {"city"} and summary["gap_met"].all()
    delay = simulated[simulated["quantity"] == "extra_car_delay_h"].set_index("plan")
    assert delay["predicted"].tolist() == summary["car_delay_h"].tolist()
    assert delay.at["gamma=0", "simulated"] <= delay.at["gamma=1", "simulated"] + 0.1
    study.run("solve", "config.yaml", "--case", "hourly", "--out", "alone", command=(sys.executable, "-m", "curbflow"))
    assert pd.read_parquet(study.folder / "alone/summary.parquet")["objective"].equals(summary["objective"])


def test_each_plan_spares_the_high_street_and_runs_in_sumo_as_it_is_written(study):
    summary, stops = study.table("tours/monday/summary").set_index("plan"), study.table("tours/monday/stops")
    assert (summary["car_delay_h"][1:] < 0.5 * summary.at["cheapest", "car_delay_h"]).all() and not summary[
        "unserved"
    ].any()
    assert (summary["van_co2_kg"] / summary["van_km"]).between(0.15, 1.5).all()
    _sumo.run(
        "sumo",
        ["-c", "with_bays.sumocfg", "--stop-output", "made.xml"],
        folder := study.folder / "results/tours/monday",
    )
    made = [(stop.get("lane"), stop.get("parking") == "1") for stop in ElementTree.parse(folder / "made.xml").getroot()]
    assert sorted(made) == sorted((f"{s.link}_0", s.in_bay) for s in stops[stops["plan"] == "with_bays"].itertuples())


def test_every_column_is_in_the_docs(study):
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/results.md").read_text()))
    for path in (*study.folder.glob("results/cities/*/*.parquet"), *study.folder.glob("results/tours/*/*.parquet")):
        assert set(pd.read_parquet(path)) <= documented or path.name == "streets.parquet", path


@pytest.mark.parametrize(("clear", "kind"), [(True, "quiet"), (False, "warning")])
def test_the_page_warns_of_prices_that_could_not_be_judged(study, tmp_path, clear, kind):
    shutil.copytree(study.folder / "results", tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("work"))
    about = read_metadata(path := tmp_path / "cities/town/curbs.parquet")
    write_table(path, pd.read_parquet(path), **about | {"clear": clear, "verdict": "So it is."})
    write_report(tmp_path)
    assert set(re.findall(r'<p class="(\w+)">So it is.</p>', (tmp_path / "report.html").read_text())) == {kind}


def test_the_page_works_by_keyboard_and_on_a_phone(study, browser):
    page, faults = browser.new_page(viewport={"width": 380, "height": 700}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.goto((study.folder / "results/report.html").as_uri())
    assert ODD in page.inner_text("#answer") and "loading bays would save" in page.inner_text("#tour-monday")
    page.locator("#city-town .map").focus()
    page.wait_for_selector("#city-town .map .shape-group path", state="attached")
    width = "(r => r[1] - r[0])(document.querySelector('#city-town .map').layout.xaxis.range)"
    before = page.evaluate(width)
    page.keyboard.press("+")
    page.wait_for_function(f"{width} < {0.7 * before}")
    page.locator("#tour-monday button").first.focus()
    page.wait_for_selector("#tour-monday .timeline .js-line", state="attached")
    facts = page.inner_text("#tour-monday .facts")
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert (
        page.inner_text("#tour-monday [aria-pressed=true]") == "With drones"
        and page.inner_text("#tour-monday .facts") != facts
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 380 and not faults
