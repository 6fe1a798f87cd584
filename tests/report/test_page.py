"""The page, in real headless Chromium."""

import shutil

import pytest
from matplotlib.text import Text
from study import TINY, Study

from curbflow.report import road_figures
from curbflow.report.page import write_report

pytestmark = pytest.mark.slow

ODD, MATH = "<b>Main & 5th</b>", r"$x_1$ $\nosuchcommand$ </script>"
CONFIG = TINY.replace("length_m: 150", f"length_m: 150, label: '{MATH}'") + (
    f"""
  mapped:
    label: '{ODD}'
    network: {{links: odd.csv, nodes: nodes.csv, crs: km}}
    hub: '</script>'
    demand: 250
    drones: {{speed_kmh: 5}}
    gamma: [0, 1]
    budget_sweep: 3
"""
)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("page"), CONFIG)
    (study.folder / "odd.csv").write_text(f"from,to,time_min,lanes\n</script>,{ODD},2,2\n{ODD},$x_1$,2,2\n")
    (study.folder / "nodes.csv").write_text(f"node,x,y\n</script>,0,0\n{ODD},1,0\n$x_1$,1,1\n")
    study.run()
    return study.folder / "results"


@pytest.fixture
def page(browser, results):
    page, faults = browser.new_page(), []
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.goto((results / "report.html").as_uri())
    page.locator(".map").scroll_into_view_if_needed()
    page.wait_for_selector(".map .point")
    yield page
    assert faults == []


def test_gamma_changes_the_map_and_the_numbers(page):
    def shown(gamma):
        page.locator("#case-mapped").get_by_role("button", name=f"γ = {gamma}").click()
        return page.inner_text("#case-mapped .facts").split(), page.locator(".map .js-line").count()

    (flown, idle_lines), (driven, busy_lines) = shown(0), shown(1)
    assert "100%" in flown and "0%" in driven
    assert page.evaluate("document.querySelector('.map').data.at(-2).marker.color") == [0, 0]
    assert (idle_lines, busy_lines) != (0, 0) and "rgb(207, 213, 219)" not in page.inner_html(".map")


def test_names_appear_as_typed(page):
    assert page.inner_text("#case-mapped h2") == ODD
    assert MATH in page.inner_text("#answer")
    page.locator(".map .point").first.hover(force=True)
    assert ODD in page.locator(".hovertext").text_content()


def test_warnings_stand_beside_the_answer(page):
    assert "car flows are assumed" in " ".join(page.locator("#answer .warning").all_inner_texts())


def test_a_network_without_coordinates_keeps_its_tables_and_curves(page):
    assert page.locator("#case-town .map").count() == 0
    assert page.locator("#case-town tbody tr").count() == 3 and page.locator("#case-town img").count() == 1


def test_nothing_overflows_a_phone(page):
    page.set_viewport_size({"width": 380, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 380")


def test_figures_draw_names_as_text():
    import pandas as pd

    figure = road_figures.side_by_side(["$x_1$"], pd.Series([1.0]), pd.Series([0.1]), MATH, "")
    figure.draw_without_rendering()
    texts = [text for text in figure.findobj(Text) if "$" in text.get_text()]
    assert {text.get_text() for text in texts} == {"$x_1$", MATH} and not any(text.get_parse_math() for text in texts)


def test_the_report_needs_only_the_parquet_files(results, tmp_path):
    for folder in ("calibration", "cases"):
        shutil.copytree(results / folder, tmp_path / folder)
    write_report(tmp_path)
    assert (tmp_path / "report.html").read_bytes() == (results / "report.html").read_bytes()
    assert {path.stem for path in tmp_path.glob("figures/*.png")} == {
        path.stem for path in tmp_path.glob("figures/*.pdf")
    }
