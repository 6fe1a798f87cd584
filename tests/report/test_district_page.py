"""From a map to a district's page by one command, and that page in real Chromium."""

import re
import sys

import pandas as pd
import pytest
from maps import high_street
from study import Study

from curbflow import CurbflowError, plan_district

pytestmark = pytest.mark.slow

ODD = "<b>King's & 5th</b>"
TOWN = high_street({"highway": "secondary", "oneway": "yes", "name": ODD}, along=[200])
TOWN.street(4, [(300, 100), (0, 100)]).route("bus", [1], {"ref": 7})
TOWN.node(200, 0, {"highway": "crossing"})
TOWN.way(5, [(40, 10), (90, 10), (90, 30), (40, 30), (40, 10)], {"building": "yes", "addr:housenumber": 3})
for x in range(30, 290, 12):
    TOWN.node(x, -9, {"shop": "supermarket"})
FILES = {
    "counts.csv": "lon,lat,aadt\n{},{},7000".format(*TOWN.degrees(100, 0)),
    "bays.csv": "name,lon,lat,vans,hours\nOld,{},{},2,08:00-12:00".format(*TOWN.degrees(60, -3)),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("map"))
    TOWN.write(study.folder / "town.osm")
    for name, text in FILES.items():
        (study.folder / name).write_text(text)
    flags = ("--counts", "counts.csv", "--existing-bays", "bays.csv", "--bays", 3, "--cores", 2, "--currency", "EUR")
    said = study.run("district", "town.osm", *flags, command=(sys.executable, "-m", "curbflow"))
    assert re.search(r"a predicted [\d.]+ \([\d.]+ to [\d.]+\) car-hours and [\d.]+ rider-hours a day", said)
    assert len(said.splitlines()) < 8
    return study.folder


@pytest.fixture
def page(browser, folder):
    page, faults = browser.new_page(viewport={"width": 1100, "height": 900}), []
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url)
    )
    page.on("pageerror", lambda error: faults.append(error))
    page.goto((folder / "town/results/report.html").as_uri())
    page.wait_for_selector(".saving strong")
    page.locator(".street-map").scroll_into_view_if_needed()
    yield page
    assert faults == []


def pixel_of(page, x, y):
    return page.evaluate(
        """(degrees) => {
          const { map, data: { frame } } = document.querySelector("[data-district]").page;
          const [x, y] = degrees.map((value, axis) => (value - frame.corner[axis]) * frame.scale[axis]);
          map.setView([y, x], 1, { animate: false });
          const box = map.getContainer().getBoundingClientRect(), point = map.latLngToContainerPoint([y, x]);
          return [box.left + point.x, box.top + point.y];
        }""",
        TOWN.degrees(x, y),
    )


def click_at(page, x, y):
    page.mouse.click(*pixel_of(page, x, y))
    return page.inner_text(".chosen")


def saving(page):
    return [float(page.get_attribute(".saving", f"data-{name}")) for name in ("car-hours", "value")]


def test_the_saving_on_the_page_is_that_of_the_same_proposal_in_the_pipeline(page, folder, tmp_path):
    summary = pd.read_parquet(folder / "town/results/districts/district/summary.parquet").set_index("measure")
    advised = summary.loc["with_bays", ["car_hours_saved", "value_year"]].tolist()
    assert saving(page) == pytest.approx(advised, rel=0.05) and summary.at["with_bays", "rider_hours_saved"] > 0
    page.click("[name=clear]")
    assert saving(page) == [0, 0]
    assert "Existing bay: Old" in click_at(page, 60, -1.6)
    page.get_by_role("button", name="Remove it").click()
    assert saving(page)[0] < 0
    for x, y in [(120, -2), (120, -2), (250, 2)]:
        click_at(page, x, y)
        page.get_by_role("button", name="Add a bay here").click()
    before = saving(page)
    target = pixel_of(page, 225, -2)
    page.get_by_title("New bay 2").hover()
    page.mouse.down()
    page.mouse.move(*target, steps=4)
    page.mouse.up()
    assert saving(page) != before and "3 new spaces, with 1 bay removed" in page.inner_text(".saving")
    with page.expect_download() as download:
        page.click("[name=save]")
    download.value.save_as(tmp_path / "proposal.csv")

    keys = {"existing_bays": folder / "bays.csv", "proposals": {"mine": tmp_path / "proposal.csv"}}
    planned = plan_district(folder / "town/results/cities/city", **keys)
    mine = planned.summary.set_index("measure").loc["mine"]
    assert saving(page) == pytest.approx([mine.car_hours_saved, mine.value_year], rel=0.05)
    assert not planned.proposed_bays["problem"].any() and mine.best_value_year >= mine.value_year


def test_a_curb_tells_its_figures_and_why_no_bay_may_go_there(page):
    told = click_at(page, 196, -2)
    assert all(
        part in told for part in (ODD, "7,000 (", "Counted here", "From surveys", "Predicted by the street model")
    )
    assert "within 5 m of a crossing" in told and not page.get_by_role("button", name="Add a bay here").count()
    page.select_option("[data-district] select", "08:00")
    assert "560 in that hour" in page.inner_text(".chosen")


def test_it_works_by_keyboard_and_on_a_phone(page):
    page.set_viewport_size({"width": 380, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 380")
    pixel_of(page, 20, -2)
    page.focus(".street-map")
    for key in ("Enter", "Enter"):
        page.keyboard.press(key)
    assert "4 new spaces" in page.inner_text(".saving")


def test_it_opens_with_its_advice_and_prints_on_two_pages(page):
    advice = page.inner_text(".advice")
    assert advice.startswith("Add ") and "break even" in advice and page.locator(".advice li").count() == 3
    assert "OpenStreetMap" in page.inner_text(".street-map") and "told from zero" not in page.inner_text("body")
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))) == 2


def test_python_gives_the_pipelines_answer_from_the_map_alone(folder, tmp_path):
    bays = pd.read_csv(folder / "bays.csv")
    planned = plan_district(folder / "town.osm", counts=folder / "counts.csv", existing_bays=bays, bays=3)
    planned.write(tmp_path)
    for table in ("summary", "bays", "count_next"):
        pd.testing.assert_frame_equal(
            *(
                pd.read_parquet(own / f"{table}.parquet")
                for own in (tmp_path, folder / "town/results/districts/district")
            )
        )
    assert set(planned.summary["basis"]) == {"model"} and planned.bays["chosen_share"].between(0, 1).all()
    with pytest.raises(CurbflowError, match="a priced city has its traffic already"):
        plan_district(folder / "town/results/cities/city", counts=folder / "counts.csv")


def test_the_street_worth_counting_is_the_uncounted_one_with_most_at_stake(folder):
    shops = pd.DataFrame(
        [(*TOWN.degrees(*xy), rate) for *xy, rate in [(150, -9, 50), (8, 50, 30), (150, 108, 1)]],
        columns=["lon", "lat", "deliveries_day"],
    )
    streets = plan_district(folder / "town/results/cities/city", businesses=shops, bays=0).count_next
    assert streets["link"].str.strip("-").str[0].tolist() == ["2", "4"] and 0 < streets["variance_share"].sum() <= 1
