"""report.html: one file, with its script and pictures inside."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import yaml
from plotly.offline import get_plotlyjs

from curbflow._store import write_text
from curbflow.report import city_text, district_rows, district_text, headlines, paper_text, text, tour_text
from curbflow.report.district_map import district_data, leaflet_file
from curbflow.report.gallery import Gallery
from curbflow.report.map_data import map_data
from curbflow.report.place_maps import city_data, tour_data
from curbflow.report.results import Results


def write_report(folder: Path, replayed: Sequence[str] = ()) -> None:
    """Build the page and `figures/` from the Parquet files in a results folder."""
    results = Results(folder, replayed)
    gallery = Gallery(results)
    maps = _maps(results)
    has_maps = maps["networks"] or maps["cities"] or maps["tours"]
    page = _template().render(
        results=results,
        gallery=gallery,
        text=text,
        headlines=headlines,
        leaflet=leaflet_file,
        city_text=city_text,
        district_rows=district_rows,
        district_text=district_text,
        tour_text=tour_text,
        paper=paper_text,
        maps=maps,
        left_out=_left_out_by_reason(results),
        config=yaml.safe_dump(results.about["config"], sort_keys=False, allow_unicode=True),
        plotly=get_plotlyjs() if has_maps else "",
    )
    gallery.remove_stale()
    write_text(folder / "report.html", page)


def _template() -> jinja2.Template:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("curbflow.report", "assets"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    pages.tests["said_beside_the_figure"] = headlines.is_said_beside_the_figure
    return pages.get_template("report.html.j2")


def _maps(results: Results) -> dict[str, Any]:
    maps = map_data(results.cases.values())
    maps["cities"] = {name: city_data(city) for name, city in results.cities.items()}
    maps["tours"] = {tour.name: tour_data(tour, results.cities) for tour in results.tours}
    maps["districts"] = {own.name: district_data(own, results.city_of(own)) for own in results.districts}
    return maps


def _left_out_by_reason(results: Results) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name, reason in results.about["left_out"].items():
        names.setdefault(reason, []).append(name)
    return names
