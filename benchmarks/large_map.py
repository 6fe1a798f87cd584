"""Time the report's map with 20,000 curbs: copies of a priced city, laid side by side.

python benchmarks/large_map.py STUDY CITY FOLDER

STUDY is a folder with a finished report, and CITY one of its cities that has several hours. FOLDER gets the larger
results, their report and a picture of the map. It needs Chromium.
"""

import math
import resource
import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from common import machine
from playwright.sync_api import Page, sync_playwright

from curbflow._store import read_metadata, read_table, write_table
from curbflow.report.page import write_report

CURBS = 20_000


def enlarge(city: Path) -> pd.DataFrame:
    """In place. Returns the prices."""
    links, prices = (read_table(city / f"{table}.parquet") for table in ("links", "prices"))
    copies = math.ceil(CURBS / prices["link"].nunique())
    a_side = math.ceil(math.sqrt(copies))
    lines = shapely.from_wkt(links["shape"])
    size = np.ptp(shapely.get_coordinates(lines), axis=0)

    def renamed(table: pd.DataFrame, copy: int) -> pd.DataFrame:
        return table.assign(link=table["link"] + f" ({copy})") if copy else table

    def moved(copy: int) -> np.ndarray:
        return shapely.to_wkt(shapely.transform(lines, lambda xy: xy + size * divmod(copy, a_side)))

    larger = {
        "links": pd.concat(renamed(links, copy).assign(shape=moved(copy)) for copy in range(copies)),
        "prices": pd.concat(renamed(prices, copy) for copy in range(copies)),
    }
    for name, table in larger.items():
        path = city / f"{name}.parquet"
        write_table(path, table, read_metadata(path)["config"])
    return larger["prices"]


def timed(what: str, page: Page, act: Callable[[], object]) -> None:
    began = time.perf_counter()
    act()
    page.evaluate("new Promise((drawn) => setTimeout(() => requestAnimationFrame(() => requestAnimationFrame(drawn))))")
    print(f"{what}: {time.perf_counter() - began:.1f} s")


def use_the_map(report: Path, city: str) -> None:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        section = page.locator(f'[data-city="{city}"]')

        def open_at_the_map() -> None:
            page.goto(report.absolute().as_uri())
            section.scroll_into_view_if_needed()
            section.locator(".shape-group path").first.wait_for(state="attached")

        timed("Open the page", page, open_at_the_map)
        timed("Choose an hour", page, lambda: section.locator("select").select_option(index=0))
        timed("Choose a dwell", page, lambda: section.locator(".switch button").first.click())
        section.screenshot(path=report.with_name("map.png"))
        timed("Zoom in", page, lambda: section.locator(".map").press("+"))


def main(study: str, city: str, folder: str) -> None:
    results = Path(folder)
    shutil.copytree(Path(study, "results"), results, ignore=shutil.ignore_patterns("work"))
    prices = enlarge(results / "cities" / city)
    began = time.perf_counter()
    write_report(results)
    print(machine())
    print(f"{prices['link'].nunique():,} curbs at {prices['hour'].nunique()} hours")
    print(f"Writing the report: {time.perf_counter() - began:.0f} s")
    print(f"Memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB")
    print(f"The page: {(results / 'report.html').stat().st_size / 1e6:.0f} MB")
    use_the_map(results / "report.html", city)


if __name__ == "__main__":
    main(*sys.argv[1:])
