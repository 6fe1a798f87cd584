"""Figures of cities and tours."""

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from curbflow._figures import half_width
from curbflow.report.case_figures import to_the_right
from curbflow.report.places import SHOWN_DWELL_S, CityTables, TourTables
from curbflow.report.style import BLUE, COLOURS, GREY, MARKERS, legend_below, panel
from curbflow.report.tour_text import TITLES

PRICE_COLOURS = ListedColormap(colormaps["inferno"]([0.86, 0.7, 0.53, 0.33, 0.08]))


def price_breaks(city: CityTables, dwell_s: int) -> list[float]:
    """Most curbs cost little, so the classes are narrow at the top."""
    breaks = city.curbs["car_delay_min"][city.curbs["dwell_s"] == dwell_s].quantile([0.4, 0.7, 0.88, 0.96])
    return sorted({float(f"{value:.2g}") for value in breaks})


def curb_map(city: CityTables) -> Figure:
    links = city.priced().sort_values("car_delay_min", na_position="first")
    lines, priced = city.frame.lines(links["shape"]), links["car_delay_min"].notna().to_numpy()
    wide, high = np.ptp(np.vstack(lines), axis=0) + 1
    size = 6.5, float(np.clip(6.5 * high / wide, 2.5, 6.5)) + 1
    figure, axes = panel(f"{city.label}: what a stop of {SHOWN_DWELL_S} s costs other traffic", "", "", size)
    shifted, prices = to_the_right(lines, max(wide, high) / 400), links["car_delay_min"][priced]
    bounds = [0, *price_breaks(city, SHOWN_DWELL_S), 1.001 * prices.max() + 1e-9]
    bounds = [bound for k, bound in enumerate(bounds) if not k or bound > max(bounds[:k])]
    widths = 0.8 + 0.45 * np.searchsorted(bounds[1:], prices)
    curbs = LineCollection(
        list(shifted[priced]), array=prices, cmap=PRICE_COLOURS, norm=BoundaryNorm(bounds, 5), linewidths=widths
    )
    axes.add_collection(LineCollection(list(shifted[~priced]), colors="#CCCCCC", linewidths=0.6))
    axes.add_collection(curbs)
    axes.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
    axes.autoscale_view()
    figure.colorbar(
        curbs, location="bottom", shrink=0.6, format="{x:.2g}", label="Car-minutes; grey where no van can stop"
    )
    return figure


def validation(city: CityTables) -> Figure:
    figure, axes = panel(f"{city.label}: fresh sets of vans", "Predicted (car-hours)", "Simulated (car-hours)")
    sets = city.validation
    half = list(map(half_width, sets["simulated_se"], sets["seeds"]))
    axes.errorbar(
        sets["predicted"], sets["simulated"], half, fmt="o", color=BLUE, elinewidth=0.8, label="A set, 95% interval"
    )
    axes.axline((0, 0), slope=1, color=GREY, linewidth=1, label="As predicted")
    axes.set(xlim=(0, 1.15 * sets[["predicted", "simulated"]].max().max()), ylim=(min(0, axes.get_ylim()[0]), None))
    legend_below(figure)
    return figure


def cost_against_delay(tour: TourTables) -> Figure:
    simulated = tour.summary["seeds"].all()
    delay = "Car-hours lost, 95% interval" if simulated else "Car-hours lost, predicted"
    figure, axes = panel(f"{tour.label}: cost against delay", "Operator's cost", delay)
    for plan, colour, marker in zip(tour.summary.itertuples(), COLOURS, MARKERS, strict=False):
        hours = plan.car_delay_h if simulated else plan.predicted_car_delay_h
        half = half_width(plan.car_delay_se, plan.seeds) if simulated else None
        axes.errorbar(
            plan.cost, hours, half, fmt=marker, color=colour, markersize=7, capsize=3, label=TITLES[plan.plan]
        )
    axes.set_ylim(min(0, axes.get_ylim()[0]), None)
    axes.margins(x=0.1)
    axes.locator_params(axis="x", nbins=5)
    legend_below(figure, 2)
    return figure
