"""Figures of plans, the paper's Figures 4 to 7 among them, and of replays."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from curbflow._types import FloatArray
from curbflow.report.results import CaseTables
from curbflow.report.style import BLUE, COLOURS, GREY, MARKERS, VERMILION, legend_below, panel

LATENCIES = {"parcel_latency_min": "Parcel latency L (min)", "societal_latency_min": "Car latency LS (min)"}
QUANTITIES = {"extra_car_delay_h": "Extra car delay (car-hours an hour)", "truck_time_min": "Truck travel time (min)"}
# Viridis without its yellow, which is lost on white.
_SHADES = ListedColormap(colormaps["viridis"](np.linspace(0.87, 0, 200)))


def plan_name(plan: str) -> str:
    return plan.replace("gamma=", "γ = ").replace("trucks_alone", "Trucks alone")


def tradeoff(points: pd.DataFrame, title: str) -> Figure:
    figure, axes = panel(f"{title}: the trade-off", LATENCIES["parcel_latency_min"], LATENCIES["societal_latency_min"])
    points = points.sort_values("gamma")
    x, y = (points[column] for column in LATENCIES)
    axes.plot(x, y, "-o", color=GREY, markersize=3, linewidth=1)
    for end, marker, colour in ((0, "s", VERMILION), (-1, "^", BLUE)):
        label = f"γ = {points['gamma'].iloc[end]:g}"
        axes.plot(x.iloc[end], y.iloc[end], marker, color=colour, markersize=7, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    legend_below(figure)
    return figure


def budget_sweep(sweep: pd.DataFrame, column: str, title: str) -> Figure:
    figure, axes = panel(f"{title}: by budget", "Budget (an hour)", LATENCIES[column])
    feasible = sweep[sweep["feasible"]].groupby("gamma")
    for (gamma, rows), colour, marker in zip(feasible, cycle(COLOURS), cycle(MARKERS), strict=False):
        axes.plot(rows["budget"], rows[column], color=colour, marker=marker, fillstyle="none", label=f"γ = {gamma:g}")
    axes.xaxis.set(major_locator=MaxNLocator(4), major_formatter=StrMethodFormatter("{x:,.10g}"))
    legend_below(figure)
    return figure


def to_the_right(lines: list[FloatArray], distance: float) -> pd.Series:
    along = [np.gradient(line, axis=0) for line in lines]
    right = [each[:, ::-1] * [1, -1] / np.maximum(np.hypot(*each.T), 1e-12)[:, None] for each in along]
    return pd.Series([line + distance * each for line, each in zip(lines, right, strict=True)], dtype=object)


def _map(case: CaseTables, gamma: float, title: str) -> tuple[Figure, Axes, pd.Series]:
    """Empty axes, and each link as a line shifted to its right, so that both directions show."""
    figure, axes = panel(title, "", "", (4.2, 5.4))
    xy = case.plane_coordinates()
    bends, ends = case.bends(), zip(*case.link_ends(), strict=True)
    lines = [np.vstack([xy[a], *bends.get(link, ()), xy[b]]) for link, (a, b) in enumerate(ends)]
    extent = np.nanmax(np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0))
    hubs = xy[case.at(case.nodes, gamma)["hub"]]
    axes.plot(*hubs.T, "k*", markersize=14, markeredgecolor="white", zorder=4, label="Depot")
    axes.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
    return figure, axes, to_the_right(lines, extent * min(0.006, 0.06 / np.sqrt(len(lines))))


def network_map(case: CaseTables, title: str) -> Figure:
    gamma = case.summary["gamma"].iloc[0]
    figure, axes, segments = _map(case, gamma, title)
    links = case.at(case.links, gamma)
    lines = LineCollection(
        list(segments), array=links["car_flow"] / links["capacity"], cmap=_SHADES, linewidths=links["lanes"] * 1.6 - 2
    )
    axes.add_collection(lines)
    figure.colorbar(lines, location="bottom", shrink=0.8, label="Car flow over capacity; thick links have 3 lanes")
    for (x, y), node in zip(case.plane_coordinates(), case.at(case.nodes, gamma).itertuples(), strict=True):
        circle = {"boxstyle": "circle,pad=0.05", "facecolor": "black" if node.hub else "white", "linewidth": 0.5}
        colour = "white" if node.hub else "black"
        axes.text(
            x,
            y,
            f"{node.node:^3}" if node.node < 10 else str(node.node),
            ha="center",
            va="center",
            fontsize=5.5,
            color=colour,
            bbox=circle,
            zorder=5,
        )
    return figure


def plan_map(case: CaseTables, gamma: float, title: str) -> Figure:
    figure, axes, segments = _map(case, gamma, f"{title}, γ = {gamma:g}")
    links, nodes = case.at(case.links, gamma), case.at(case.nodes, gamma)
    delay_s = 60 * (links["latency_min"] - links["nominal_latency_min"]).to_numpy()
    scale = min(1, 12 / np.sqrt(len(links)))
    busy = ((links["truck_flow"] > 0) | (delay_s > 0)).to_numpy()
    axes.add_collection(LineCollection(list(segments[~busy]), colors="#CCCCCC", linewidths=0.3 + 0.4 * scale))
    widths = 0.3 + 0.5 * scale + 3 * np.sqrt(links["truck_flow"][busy] / max(case.links["truck_flow"].max(), 1e-9))
    most_s = 60 * (case.links["latency_min"] - case.links["nominal_latency_min"]).quantile(0.99)
    norm = Normalize(0, max(most_s, 1e-3))
    lines = LineCollection(list(segments[busy]), array=delay_s[busy], cmap=_SHADES, norm=norm, linewidths=widths)
    axes.add_collection(lines)
    figure.colorbar(lines, location="bottom", shrink=0.8, extend="max", label="Added delay (s); width shows trucks")
    share, xy = nodes["by_drone"] / nodes["demand"], case.plane_coordinates()
    for label, chosen, face in (
        ("By truck", share < 0.01, "white"),
        ("Both", share.between(0.01, 0.99), "#F0B080"),
        ("By drone", share > 0.99, VERMILION),
    ):
        if chosen.any() and (face != "white" or len(nodes) < 3000):  # Thousands of white dots hide the streets.
            style = {"color": "#444444", "markerfacecolor": face, "markeredgewidth": 0.6 * scale}
            axes.plot(*xy[chosen].T, "o", markersize=max(1, 7 * scale), label=label, **style)  # type: ignore[arg-type]
    axes.autoscale_view()
    figure.legend(loc="outside lower center", ncols=4, handletextpad=0.1, columnspacing=1)
    for handle in figure.legends[0].get_lines():
        handle.set(markersize=max(7, handle.get_markersize()), markeredgewidth=0.6)
    return figure


def replay(comparison: pd.DataFrame, quantity: str, title: str) -> Figure:
    figure, axes = panel(f"{title}: replay", QUANTITIES[quantity], "", (4.8, 3.3))
    rows = comparison[comparison["quantity"] == quantity]
    at, reach = np.arange(len(rows)), rows["simulated_high"] - rows["simulated"]
    axes.errorbar(rows["simulated"], at, xerr=reach, fmt="o", color=BLUE, capsize=3, label="Simulated, 95% interval")
    axes.plot(rows["predicted"], at, "x", color=VERMILION, markersize=7, label="Predicted")
    axes.set_yticks(at, [f"{plan_name(row.plan)}, {row.model}" for row in rows.itertuples()])
    axes.set(xlim=(min(0, axes.get_xlim()[0]), None), ylim=(len(rows) - 0.5, -0.5))
    legend_below(figure)
    return figure
