"""Time and memory from a map to the report, for grids of growing size with made-up businesses, and of its page.

python benchmarks/whole_town.py FOLDER [SIDE ...]

A side of 113 junctions gives 50,000 links, 30,000 businesses and 200 bays. Smaller ones get as many for each link.
"""

import resource
import shutil
import sys
import time
from pathlib import Path

import yaml
from common import machine, measured
from playwright.sync_api import sync_playwright
from readers import town

FULL_SIDE = 113


def timed(what: str, folder: Path, *arguments: str) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    seconds, megabytes, said = measured([sys.executable, *arguments], folder)
    cpu_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    print(f"  {what}: {seconds:.1f} s, {cpu_s:.1f} CPU-s, {megabytes:,.0f} MB; {said.strip().splitlines()[-1][:70]}")
    return seconds


def page_times(path: Path) -> None:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        began = time.perf_counter()
        page.goto(path.absolute().as_uri())
        page.wait_for_selector(".saving strong")
        opened_s = time.perf_counter() - began
        click_ms, add_ms = page.evaluate("""() => {
          const own = document.querySelector("[data-district]").page, [x, y] = own.data.recommended[0];
          const timed = (act) => { const began = performance.now(); act(); return performance.now() - began; };
          const click = timed(() => own.choose({ lng: x, lat: y }));
          return [click, timed(() => document.querySelector(".chosen button").click())];
        }""")
    print(f"  page: {path.stat().st_size / 1e6:.1f} MB, opens in {opened_s:.1f} s")
    print(f"  a click takes {click_ms / 1000:.2f} s, and a new bay {add_ms / 1000:.2f} s")


def main(root: str, *sides: str) -> None:
    print(machine())
    for side in map(int, sides or ("36", str(FULL_SIDE))):
        folder = Path(root, str(side))
        shutil.rmtree(folder / "results", ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "map.osm").write_text(town(side))
        share = (side / FULL_SIDE) ** 2
        district = {"city": "town", "businesses": round(30_000 * share), "bays": round(200 * share)}
        config = {"cities": {"town": {"network": {"osm": "map.osm"}}}, "districts": {"town": district}}
        (folder / "config.yaml").write_text(yaml.safe_dump(config))
        print(f"side {side}")
        read_s = timed(
            "read", folder, "-c", "import curbflow; print(len(curbflow.load_network(osm='map.osm').links), 'links')"
        )
        timed("check", folder, "-m", "curbflow", "check", "config.yaml")
        print(f"  that is {timed('run', folder, '-m', 'curbflow', 'run') / read_s:.1f} times the time to read")
        page_times(folder / "results/report.html")


if __name__ == "__main__":
    main(*sys.argv[1:])
