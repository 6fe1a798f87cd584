"""Figures of cities and tours."""

from decimal import ROUND_UP, Context

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from curbflow._figures import half_width
from curbflow.report.case_figures import to_the_right
from curbflow.report.places import KIND_TITLES, SHOWN_DWELL_S, CityTables, TourTables, duration
from curbflow.report.style import BLUE, COLOURS, GREY, MARKERS, legend_below, panel
from curbflow.report.tour_text import TITLES, was_simulated

PRICE_COLOURS = ListedColormap(colormaps["inferno"]([0.86, 0.7, 0.53, 0.33, 0.08]))
PRICE_SHADES = ListedColormap(colormaps["inferno"](np.linspace(0.86, 0.08, 64)))
_SOURCE_COLOURS = {"simulated": BLUE, "estimated": "#AAAAAA", "near a count": "#E69F00", "counted": "#A02C00"}
# Most curbs cost little, so the classes are narrow at the top.
_CLASS_QUANTILES = [0.4, 0.7, 0.88, 0.96]


def price_breaks(city: CityTables, dwell_s: int) -> list[float]:
    """The prices at which a curb's colour changes, to two digits.

    They are rounded up, since the many curbs with no traffic share one price, which belongs to the lowest class.
    """
    two_digits = Context(prec=2, rounding=ROUND_UP)
    prices = city.prices["car_delay_min"][city.prices["dwell_s"] == dwell_s]
    return sorted({float(two_digits.create_decimal(f"{value:.6g}")) for value in prices.quantile(_CLASS_QUANTILES)})


def _colour_bounds(city: CityTables, highest_price: float) -> list[float]:
    """The ends of the price classes, strictly rising, from zero to just above the highest price."""
    bounds = [0.0]
    for bound in (*price_breaks(city, SHOWN_DWELL_S), 1.001 * highest_price + 1e-9):
        if bound > bounds[-1]:
            bounds.append(bound)
    return bounds


def _map_of(city: CityTables, links: pd.DataFrame, title: str) -> tuple[Figure, Axes, NDArray[np.object_]]:
    """An empty map, and a line for each link, moved aside so that both directions show."""
    lines = city.frame.lines(links["shape"])
    wide, high = np.ptp(np.vstack(lines), axis=0) + 1
    width_in = 6.5
    figure, axes = panel(title, "", "", (width_in, float(np.clip(width_in * high / wide, 2.5, width_in)) + 1))
    axes.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
    return figure, axes, to_the_right(lines, max(wide, high) / 400)


def curb_map(city: CityTables) -> Figure:
    # The costliest curbs are drawn last, on top.
    links = city.priced().sort_values("car_delay_min", na_position="first")
    priced = links["car_delay_min"].notna().to_numpy()
    prices = links["car_delay_min"][priced]
    title = f"{city.label}: what a stop of {duration(SHOWN_DWELL_S)} costs other traffic"
    figure, axes, shifted = _map_of(city, links, title)

    bounds = _colour_bounds(city, prices.max())
    price_classes = np.searchsorted(bounds[1:], prices)
    widths = 0.8 + 0.45 * price_classes
    norm = BoundaryNorm(bounds, PRICE_COLOURS.N)
    curbs = LineCollection(list(shifted[priced]), array=prices, cmap=PRICE_COLOURS, norm=norm, linewidths=widths)
    axes.add_collection(LineCollection(list(shifted[~priced]), colors="#CCCCCC", linewidths=0.6))
    axes.add_collection(curbs)
    axes.autoscale_view()
    figure.colorbar(curbs, location="bottom", shrink=0.6, format="{x:.2g}", label="Car-minutes; grey where not priced")
    return figure


def traffic_map(city: CityTables) -> Figure:
    links = city.links.merge(city.traffic).query("flow_veh_day > 0")
    figure, axes, shifted = _map_of(city, links, f"{city.label}: vehicles a day, by direction")
    step = float(f"{links['flow_veh_day'].max() / 2:.1g}")
    widths = 0.3 + 1.5 * links["flow_veh_day"].to_numpy() / step
    for source, colour in _SOURCE_COLOURS.items():
        own = (links["source"] == source).to_numpy()
        if own.any():
            axes.add_collection(LineCollection(list(shifted[own]), colors=colour, linewidths=widths[own]))
            axes.plot([], [], color=colour, linewidth=3, label=source.capitalize())
    for share in (0.2, 1, 2):
        axes.plot([], [], color="black", linewidth=0.3 + 1.5 * share, label=f"{share * step:,.0f}")
    axes.autoscale_view()
    legend_below(figure, 3)
    return figure


def price_by_dwell(city: CityTables) -> Figure:
    title = f"{city.label}: how a stop's price grows with its length"
    figure, axes = panel(title, "Length of the stop (min)", "Car-minutes at the average curb")
    for (kind, kind_title), colour, marker in zip(KIND_TITLES.items(), COLOURS, MARKERS, strict=False):
        prices = city.prices[city.prices["kind"] == kind]
        if len(prices):
            mean = prices.groupby("dwell_s")["car_delay_min"].mean()
            label = f"{kind_title} ({prices['link'].nunique():,} curbs)"
            axes.plot(mean.index / 60, mean, marker=marker, color=colour, label=label)
    axes.set(xlim=(0, None), ylim=(0, None))
    legend_below(figure, 1)
    return figure


def price_by_hour(city: CityTables) -> Figure:
    title = f"{city.label}: a stop of {duration(SHOWN_DWELL_S)} through the day"
    figure, axes = panel(title, "Hour of the day", "Car-minutes at the average curb")
    mean = city.hourly[city.hourly["dwell_s"] == SHOWN_DWELL_S].groupby("hour")["car_delay_min"].mean()
    scaled = city.scaled_by_hour
    for hours, colour, label in ((~scaled, BLUE, "The scenario's own traffic"), (scaled, GREY, "Scaled by a profile")):
        if hours.any():
            axes.bar(mean.index[hours] + 0.5, mean[hours], width=0.9, color=colour, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    legend_below(figure)
    return figure


def fifths(city: CityTables) -> Figure:
    classes = city.classes
    title = f"{city.label}: fresh stops of {duration(classes['dwell_s'].iloc[0])}"
    figure, axes = panel(title, "Fifth of the curbs, from the cheapest to the costliest", "Car-minutes a stop")
    axes.bar(classes["fifth"], classes["predicted"], color="#CCCCCC", label="Price")
    margins = classes[["low", "high"]].sub(classes["simulated"], axis=0).abs().to_numpy().T
    axes.errorbar(classes["fifth"], classes["simulated"], margins, fmt="o", color=BLUE, label="Simulated, 95% interval")
    legend_below(figure)
    return figure


def validation(city: CityTables) -> Figure:
    figure, axes = panel(f"{city.label}: fresh sets of vans", "Predicted (car-hours)", "Simulated (car-hours)")
    sets = city.validation.dropna(subset="simulated")
    half = list(map(half_width, sets["simulated_se"], sets["seeds"]))
    axes.errorbar(
        sets["predicted"], sets["simulated"], half, fmt="o", color=BLUE, elinewidth=0.8, label="A set, 95% interval"
    )
    axes.axline((0, 0), slope=1, color=GREY, linewidth=1, label="As predicted")
    largest = city.validation[["predicted", "simulated"]].max().max()
    bottom, _ = axes.get_ylim()
    axes.set(xlim=(0, 1.15 * largest), ylim=(min(0, bottom), None))
    legend_below(figure)
    return figure


def cost_against_delay(tour: TourTables) -> Figure:
    simulated = was_simulated(tour.summary.iloc[0])
    delay = "Car-hours lost, 95% interval" if simulated else "Car-hours lost, predicted"
    figure, axes = panel(f"{tour.label}: cost against delay", "Operator's cost", delay)
    for plan, colour, marker in zip(tour.summary.itertuples(), COLOURS, MARKERS, strict=False):
        hours = plan.car_delay_h if simulated else plan.predicted_car_delay_h
        half = half_width(plan.car_delay_se, plan.seeds) if simulated else None
        axes.errorbar(
            plan.cost, hours, half, fmt=marker, color=colour, markersize=7, capsize=3, label=TITLES[plan.plan]
        )
    bottom, _ = axes.get_ylim()
    axes.set_ylim(min(0, bottom), None)
    axes.margins(x=0.1)
    axes.locator_params(axis="x", nbins=5)
    legend_below(figure, 2)
    return figure
