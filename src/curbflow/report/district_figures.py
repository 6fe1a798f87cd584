"""Figures of a district."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from curbflow.report.case_figures import to_the_right
from curbflow.report.district_text import TITLES
from curbflow.report.place_figures import PRICE_SHADES
from curbflow.report.places import CityTables, DistrictTables
from curbflow.report.style import BLUE, GREEN, GREY, VERMILION, legend_below, panel

_MAP_WIDTH_IN = 7.5
_MAP_MARGIN = 0.06  # of the businesses' span
_LEAST_MARGIN_M = 30
_MOST_NUMBERED_BAYS = 20


def where(district: DistrictTables, city: CityTables) -> Figure:
    today = district.curbs[district.curbs["measure"] == "today"]
    minutes = city.links["link"].map(60 * today.groupby("link")["car_delay_h"].sum()).fillna(0).to_numpy()
    doors = city.frame.points(district.businesses)
    margin_m = max(_MAP_MARGIN * np.ptp(doors, axis=0).max(), _LEAST_MARGIN_M)
    low = doors.min(axis=0) - margin_m
    high = doors.max(axis=0) + margin_m
    wide, tall = high - low
    lines = to_the_right(city.frame.lines(city.links["shape"]), max(wide, tall) / 500)

    height_in = float(np.clip(0.85 * _MAP_WIDTH_IN * tall / wide, 2.5, 0.75 * _MAP_WIDTH_IN))
    title = f"{district.label}: their delay, and new bays"
    figure, axes = panel(title, "", "", (_MAP_WIDTH_IN, height_in + 0.8))
    axes.add_collection(LineCollection(list(lines), colors="#D5D9DE", linewidths=0.7))
    costliest_last = [link for link in np.argsort(minutes) if minutes[link] > 0]
    norm = PowerNorm(0.5, 0, max(minutes.max(), 1e-9))
    shown = minutes[costliest_last]
    curbs = LineCollection(list(lines[costliest_last]), array=shown, cmap=PRICE_SHADES, norm=norm, capstyle="round")
    curbs.set_linewidth(1.2 + 3 * norm(shown))
    axes.add_collection(curbs)
    axes.scatter(doors[:, 0], doors[:, 1], s=2.5, color="#39424E", linewidths=0, label="Business", zorder=3)
    if len(district.existing_bays):
        existing = city.frame.points(district.existing_bays)
        axes.scatter(
            existing[:, 0],
            existing[:, 1],
            s=22,
            marker="s",
            color="white",
            edgecolors=BLUE,
            label="Existing bay",
            zorder=4,
        )
    if len(district.bays):
        bays = city.frame.points(district.bays)
        axes.scatter(
            bays[:, 0], bays[:, 1], s=30, marker="s", color=BLUE, edgecolors="white", label="New bay, by rank", zorder=5
        )
        for ranks, place in _grouped(bays[:_MOST_NUMBERED_BAYS], max(wide, tall) / 25):
            label = axes.annotate(ranks, place, (5, 5), textcoords="offset points", color=BLUE, weight="bold", zorder=6)
            label.set_path_effects([withStroke(linewidth=3, foreground="white")])
    axes.set(aspect="equal", xticks=[], yticks=[], frame_on=False, xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    figure.colorbar(curbs, shrink=0.6, label="Car-minutes lost a day")
    legend_below(figure)
    return figure


def _grouped(places: np.ndarray, within: float) -> list[tuple[str, tuple[float, float]]]:
    """Ranks whose labels would cover each other share one."""
    ranks_by_first: dict[int, list[str]] = {}
    for number, place in enumerate(places):
        first = next((other for other in ranks_by_first if np.hypot(*(places[other] - place)) < within), number)
        ranks_by_first.setdefault(first, []).append(str(number + 1))
    return [(", ".join(ranks), tuple(places[first])) for first, ranks in ranks_by_first.items()]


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
    simulated = len(district.runs) > 0
    figure, axes = panel(f"{district.label}: the measures", f"Car-hours lost a day{', 95% interval' * simulated}", "")
    summary = district.summary
    ends = np.array([district.about["intervals"][name]["car_delay_h"] for name in summary["measure"]])
    margins = np.abs(ends.T - summary["car_delay_h"].to_numpy()) if simulated else None
    titles = summary["measure"].map(TITLES)
    axes.barh(titles, summary["car_delay_h"], xerr=margins, color=[VERMILION, BLUE, BLUE, BLUE, GREEN], ecolor=GREY)
    axes.invert_yaxis()
    return figure
