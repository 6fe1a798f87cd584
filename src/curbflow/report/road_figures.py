"""Figures of the calibration, the paper's Figures 2, 3 and A1 among them."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from curbflow._figures import Z_95
from curbflow.report.style import BLUE, GREY, MARKERS, VERMILION, legend_below, panel

_EXCESS = "Latency above free flow (%)"


def _by_point(runs: pd.DataFrame) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """A style and the means over seeds, for the profile's two stop ratios or for three of the grid's."""
    shown = runs[runs["purpose"] == "profile"]
    if shown.empty:
        ratios = np.unique(runs["stop_ratio"][runs["purpose"] == "grid"])
        chosen = ratios[[0, (2 * len(ratios)) // 3 - (len(ratios) < 4), -1]]
        shown = runs[(runs["purpose"] == "grid") & runs["stop_ratio"].isin(chosen)]
    groups = list(shown.groupby("stop_ratio"))
    colours = colormaps["viridis"](np.linspace(0, 0.75, len(groups)))
    return [
        (
            {"label": f"{100 * ratio:.2g}%", "color": colour, "marker": marker, "markevery": 1 + len(points) // 20},
            points.assign(stop_ratio=ratio),
        )
        for (ratio, rows), colour, marker in zip(groups, colours, MARKERS, strict=False)
        for points in [rows.groupby("point")[["flow", "outflow", "latency_min"]].mean()]
    ]


def flow_in_out(runs: pd.DataFrame, title: str) -> Figure:
    figure, axes = panel(f"{title}: flow in and out", "Flow in (veh/h)", "Flow out (veh/h)")
    overloads = runs[runs["purpose"] == "capacity"].groupby("stop_ratio")[["flow", "outflow"]].mean()
    for style, points in _by_point(runs):
        axes.plot(points["flow"], points["outflow"], **style)
        if (ratio := points["stop_ratio"].iloc[0]) in overloads.index:
            flow, outflow = overloads.loc[ratio]
            plain: dict[str, Any] = style | {"label": None, "linestyle": ":", "markevery": 1}
            axes.plot([points["flow"].iloc[-1], flow], [points["outflow"].iloc[-1], outflow], **plain)
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.6, zorder=0)
    axes.set(xlim=(0, None), ylim=(0, None))
    legend_below(figure, title="Share of the flow that stops")
    return figure


def outflow_over_time(outflow: pd.DataFrame, title: str) -> Figure:
    figure, axes = panel(f"{title}: outflow under overload", "Time (min)", "Flow out, 5-minute mean (veh/h)")
    overloads = outflow[outflow["purpose"] == "capacity"]
    for ratio, colour, line in ((0, BLUE, "-"), (overloads["stop_ratio"].max(), VERMILION, "--")):
        rows = overloads[overloads["stop_ratio"] == ratio]
        smooth = rows["outflow"].rolling(5, center=True, min_periods=1).mean()
        axes.plot(rows["minute"], smooth, line, color=colour, label=f"{100 * ratio:.2g}%")
    axes.set(xlim=(0, None), ylim=(0, None))
    legend_below(figure, title="Share of the flow that stops")
    return figure


def latency_against_flow(runs: pd.DataFrame, road: Any, title: str) -> Figure:
    figure, axes = panel(f"{title}: latency", "Flow in (% of capacity without stops)", _EXCESS)
    for style, points in _by_point(runs):
        axes.plot(
            100 * points["flow"] / road.capacity_veh_h, 100 * (points["latency_min"] / road.free_flow_min - 1), **style
        )
    axes.set_xlim(0, None)
    legend_below(figure, title="Share of the flow that stops")
    return figure


def fit_and_residuals(runs: pd.DataFrame, road: Any, title: str) -> Figure:
    """The plane seen edge-on, and what each model leaves over."""
    fitted = runs[runs["weight"] > 0]
    seen, plane, curved = (
        100 * (fitted[f"{name}latency_min"] / road.free_flow_min - 1) for name in ("", "plane_", "curved_")
    )
    figure, axes = panel(f"{title}: the fit, r² = {road.r2:.2f}", "", "Simulated (%)", (4.2, 4.4))
    grid = figure.add_gridspec(2, 1, height_ratios=(3, 2))
    axes.set_subplotspec(grid[0])
    below = figure.add_subplot(
        grid[1], sharex=axes, xlabel="Plane's latency above free flow (%)", ylabel="Residual (%)"
    )
    dots = axes.scatter(plane, seen, c=100 * fitted["stop_ratio"], norm=LogNorm(), s=7, linewidths=0, rasterized=True)
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    figure.colorbar(
        dots, ax=axes, label="Share that stops (%)", format="%g", ticks=LogLocator(subs=(1, 2, 5))
    ).minorticks_off()
    for name, predicted, colour, marker in (("Plane", plane, BLUE, "o"), ("Curved", curved, VERMILION, "x")):
        means = pd.DataFrame({"x": plane, "y": seen - predicted}).groupby(fitted["point"]).mean()
        below.plot(means["x"], means["y"], marker, color=colour, markersize=3, label=name, rasterized=True)
    below.axhline(0, color=GREY, linewidth=0.8)
    legend_below(figure, title="Mean residual at each grid point")
    return figure


def side_by_side(labels: list[str], values: pd.Series, errors: pd.Series, title: str, x_label: str) -> Figure:
    """A dot for each road type, with its 95% interval."""
    figure, axes = panel(title, x_label, "", (4.2, max(2.2, 1.1 + 0.36 * len(labels))))
    axes.errorbar(values, range(len(labels)), xerr=Z_95 * errors.fillna(0), fmt="o", color=BLUE, capsize=3)
    axes.set_yticks(range(len(labels)), [textwrap.fill(label, 20, max_lines=2, placeholder="…") for label in labels])
    axes.set(xlim=(0, None), ylim=(len(labels) - 0.5, -0.5))
    axes.grid(axis="x", color="#E5E5E5")
    return figure
