"""Figures of a district."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from curbflow._types import FloatArray
from curbflow.report.district_text import TITLES, title_of
from curbflow.report.place_figures import PRICE_SHADES
from curbflow.report.places import CityTables, DistrictTables, corners_of
from curbflow.report.style import BLUE, GREEN, GREY, VERMILION, legend_below, panel

_MAP_IN = (7.2, 5.4)
_MAP_MARGIN = 0.08  # of the span that is shown
_LEAST_SPAN_M = 400
_MOST_NUMBERED_BAYS = 10  # as the printed brief lists
_MOST_NAMES = 22
_LETTER = 0.0085  # of the map's width, in a street's name
_FILLS = {"green": "#E3EFDB", "water": "#CFE4F3", "building": "#EAE7E2"}


def where(district: DistrictTables, city: CityTables) -> Figure:
    """Around the best new bays, or else around all businesses."""
    bays = district.whole_bays.head(_MOST_NUMBERED_BAYS)
    doors = city.frame.points(district.businesses)
    view = _view_of(city.frame.points(bays) if len(bays) else doors)
    west, south, east, north = view.bounds
    figure, axes = panel(f"{district.label}: their delay, and new bays", "", "", _MAP_IN)
    axes.set(aspect="equal", xticks=[], yticks=[], frame_on=False, xlim=(west, east), ylim=(south, north))
    for kind, colour in _FILLS.items():
        areas = city.drawn(kind)
        areas = areas[shapely.intersects(areas, view) & (shapely.get_dimensions(areas) == 2)]
        axes.add_collection(
            PolyCollection(corners_of(shapely.get_exterior_ring(areas)), color=colour, linewidths=0, rasterized=True)
        )

    today = district.curbs[district.curbs["measure"] == "today"]
    hours = today["car_delay_h"] + district.rider_weight * today["rider_delay_h"]
    links = city.links.assign(line=city.frame.shapes(city.links["shape"]))
    links["minutes"] = links["link"].map(60 * hours.groupby(today["link"]).sum()).fillna(0)
    links = links[shapely.intersects(links["line"].to_numpy(), view)].sort_values("minutes")
    axes.add_collection(
        LineCollection(corners_of(links["line"].to_numpy()), colors="#C3C9D0", linewidths=0.8, rasterized=True)
    )
    delayed = links[links["minutes"] > links["minutes"].max() / 200]
    norm = PowerNorm(0.5, 0, max(links["minutes"].max(), 1e-9))
    curbs = LineCollection(
        corners_of(delayed["line"].to_numpy()), array=delayed["minutes"], cmap=PRICE_SHADES, norm=norm, capstyle="round"
    )
    curbs.set_linewidth(0.8 + 4 * norm(delayed["minutes"].to_numpy()))
    axes.add_collection(curbs)
    axes.scatter(
        doors[:, 0], doors[:, 1], s=2.5, color="#39424E", linewidths=0, label="Business", zorder=3, rasterized=True
    )
    if len(district.existing_bays):
        x, y = city.frame.points(district.existing_bays).T
        axes.scatter(x, y, s=18, marker="s", color="white", edgecolors="#1C2530", label="Existing bay", zorder=4)

    x, y = city.frame.points(district.whole_bays).T
    axes.scatter(x, y, s=22, marker="s", color=BLUE, edgecolors="white", label="New bay" if len(x) else None, zorder=5)

    taken: list[Any] = []
    _number_the_bays(axes, bays["bay"].tolist(), city.frame.points(bays), east - west, taken)
    _name_the_streets(axes, links, view, taken)
    _scale_and_credit(axes, view, city.credit)
    riders = f", with a rider's minute as {district.rider_weight:.2g}" if district.rider_weight else ""
    figure.colorbar(curbs, shrink=0.6, label=f"Car-minutes lost a day{riders}").ax.yaxis.set_label_position("left")
    legend_below(figure)
    return figure


def _view_of(places: FloatArray) -> Any:
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    shape = np.array([1.25, 1])
    half = shape * max(np.max(np.ptp(places, axis=0) / shape) * (1 + 2 * _MAP_MARGIN), _LEAST_SPAN_M) / 2
    return shapely.box(*(middle - half), *(middle + half))


def _number_the_bays(axes: Axes, numbers: list[int], places: FloatArray, width_m: float, taken: list[Any]) -> None:
    """Each number goes to the nearest free spot around its bay. What they cover is added to `taken`."""
    if not numbers:
        return
    radius_m = width_m / 60
    taken.extend(shapely.buffer(shapely.points(places), radius_m / 2))
    turns = np.arange(60)
    steps = radius_m * (2 + turns // 8) * np.exp(1j * np.pi * (turns + 1) / 4)
    for number, place in zip(numbers, places, strict=True):
        spots = shapely.buffer(shapely.points(place + np.column_stack([steps.real, steps.imag])), radius_m)
        spot = next((spot for spot in spots if not shapely.intersects(spot, taken).any()), spots[0])
        taken.append(spot)
        axes.annotate(
            str(number),
            tuple(place),
            spot.centroid.coords[0],
            color="white",
            fontsize=7,
            weight="bold",
            ha="center",
            va="center",
            zorder=6,
            bbox={"boxstyle": "circle,pad=0.2", "color": BLUE},
            arrowprops={"arrowstyle": "-", "color": BLUE, "shrinkA": 0, "shrinkB": 0},
        )


def _name_the_streets(axes: Axes, links: pd.DataFrame, view: Any, taken: list[Any]) -> None:
    """The costliest first, where a name covers nothing."""
    letter_m = _LETTER * (view.bounds[2] - view.bounds[0])
    named: set[str] = set()
    candidates = links[links["name"] != ""].sort_values(["minutes", "flow"], ascending=False)
    for link in candidates.head(40 * _MOST_NAMES).itertuples():
        if link.name in named or len(named) == _MOST_NAMES:
            continue
        start, end = shapely.get_coordinates(link.line)[[0, -1]]
        along = (end - start) / max(np.hypot(*(end - start)), 1e-9) * (1 if end[0] >= start[0] else -1)
        middle = (start + end) / 2 + 1.8 * letter_m * np.array([-along[1], along[0]])
        half = along * letter_m * len(link.name) / 2
        covered = shapely.LineString([middle - half, middle + half]).buffer(1.2 * letter_m)
        if view.contains(covered) and not shapely.intersects(covered, taken).any():
            taken.append(covered)
            named.add(link.name)
            angle = np.degrees(np.arctan2(along[1], along[0]))
            label = axes.text(
                middle[0],
                middle[1],
                link.name,
                fontsize=6,
                ha="center",
                va="center",
                rotation=angle,
                color="#39424E",
                zorder=4,
            )
            label.set_path_effects([withStroke(linewidth=2, foreground="white")])


def _scale_and_credit(axes: Axes, view: Any, credit: str) -> None:
    west, _, east, _ = view.bounds
    metres = float(f"{(east - west) / 6:.1g}")
    axes.add_artist(
        AnchoredSizeBar(
            axes.transData, metres, f"{metres:,.0f} m", "lower left", frameon=False, size_vertical=metres / 40
        )
    )
    axes.text(1, 0, credit, transform=axes.transAxes, ha="right", va="top", fontsize=6, color=GREY)


def when(district: DistrictTables) -> Figure:
    figure, axes = panel(f"{district.label}: when traffic is delayed", "Hour of the day", "Car-hours lost")
    by_hour = district.curbs.groupby(["measure", "hour"])["car_delay_h"].sum()
    for measure, colour, shift in (("today", VERMILION, 0.28), ("all", GREEN, 0.72)):
        axes.bar(by_hour[measure].index + shift, by_hour[measure], width=0.44, color=colour, label=TITLES[measure])
    hours = district.about["hours"]
    axes.set_xlim(min(hours) - 0.5, max(hours) + 1.5)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    legend_below(figure)
    return figure


def side_by_side(district: DistrictTables) -> Figure:
    figure, axes = panel(f"{district.label}: what each measure saves", "Car-hours saved a day, with the 80% range", "")
    summary = district.summary.iloc[1:]
    margins = summary[["car_hours_saved_low", "car_hours_saved_high"]].sub(summary["car_hours_saved"], axis=0).abs()
    axes.barh(
        summary["measure"].map(title_of), summary["car_hours_saved"], xerr=margins.to_numpy().T, color=BLUE, ecolor=GREY
    )
    axes.invert_yaxis()
    return figure
