"""Diagnostic plots of a pilot's fit."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.special import ndtri

from longplan.arrays import Floats

if TYPE_CHECKING:
    from longplan.pilot.analysis import Analysis
    from longplan.pilot.result import Fit

_MOST_POINTS = 2000
_MOST_ARMS = 8
_GUIDE = "0.45"


def diagnostics_figure(fit: "Fit") -> Figure:
    """Return panels on the means, the correlation, dropout, residuals and random effects."""
    analysis = fit._analysis
    panels: list[Callable[[Axes], None]] = [partial(_means, analysis)]
    if fit.lags:
        panels.append(partial(_lags, fit))
    if any(arm["dropout"][-1] for arm in fit.dropout):
        panels.append(partial(_dropout, fit))
    if fit.family != "binary":
        panels.append(partial(_spread, analysis))
    if fit.family == "normal":
        panels.append(partial(_quantiles, "Residuals", analysis.diagnostics.residuals))
    for name, values in analysis.diagnostics.effects.items():
        panels.append(partial(_quantiles, f"Predicted {name.replace('_', ' ')}s", values))
    columns = {4: 2, 7: 4, 8: 4}.get(len(panels), min(len(panels), 3))
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(4 * columns, 3.2 * rows), layout="constrained")
    for place, panel in enumerate(panels, 1):
        panel(figure.add_subplot(rows, columns, place))
    return figure


def _plain(text: str) -> str:
    """Keep a user's label short, and away from matplotlib's mathematics and hidden labels."""
    return text[:40].replace("$", r"\$").lstrip("_")


def _means(analysis: "Analysis", axes: Axes) -> None:
    data = analysis.data
    arm = np.zeros(len(data.outcome)) if data.arm is None else data.arm.numbers
    names = ["all"] if data.arm is None else data.arm.levels or ["unexposed", "exposed"]
    for code, name in enumerate(names[:_MOST_ARMS]):
        rows = arm == code
        counts = np.bincount(data.visit[rows])
        time, observed, fitted = (
            np.bincount(data.visit[rows], values[rows])[counts > 0] / counts[counts > 0]
            for values in (data.time, data.outcome, analysis.diagnostics.means)
        )
        axes.plot(time, observed, "o", color=f"C{code}", markersize=5, label=_plain(name))
        axes.plot(time, fitted, color=f"C{code}")
    axes.set(
        title="Means: observed (dots) and fitted",
        xlabel=_plain(data.columns.get("time", "time")),
        ylabel=_plain(data.columns["outcome"]),
    )
    if len(names) > 1:
        axes.legend(title=_plain(data.columns.get("arm", "")))


def _lags(fit: "Fit", axes: Axes) -> None:
    lags = [row["lag"] for row in fit.lags]
    axes.plot(lags, [row["correlation"] for row in fit.lags], "o", color="C0", label="observed")
    if fit.lags[0]["model"] is not None:
        axes.plot(lags, [row["model"] for row in fit.lags], "_-", color=_GUIDE, label=fit.structure)
    axes.set_ylim(min(axes.get_ylim()[0], 0), 1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(title="Correlation by lag", xlabel="visits apart", ylabel="correlation of residuals")
    axes.legend()


def _dropout(fit: "Fit", axes: Axes) -> None:
    for arm in fit.dropout[:_MOST_ARMS]:
        axes.plot(fit.times, arm["dropout"], "o-", markersize=4, label=_plain(arm["arm"]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_ylim(bottom=0)
    axes.set(title="Dropout", xlabel=_plain(fit.columns["time"]), ylabel="gone for good")
    if len(fit.dropout) > 1:
        axes.legend(title=_plain(fit.columns["arm"]))


def _spread(analysis: "Analysis", axes: Axes) -> None:
    found = analysis.diagnostics
    count = len(found.fitted)
    rows = np.random.default_rng(0).choice(count, min(count, _MOST_POINTS), replace=False)
    axes.axhline(0, color=_GUIDE, linewidth=1)
    axes.plot(found.fitted[rows], found.residuals[rows], ".", color="C0", alpha=0.4)
    sample = f" ({len(rows):,} at random)" if count > len(rows) else ""
    axes.set(title=f"Residuals{sample}", xlabel="fitted value", ylabel="residual, in SDs")


def _quantiles(title: str, values: Floats, axes: Axes) -> None:
    """Plot against normal quantiles. Of many values, the tails are kept and the middle thinned."""
    count = len(values)
    normal = ndtri((np.arange(count) + 0.5) / count)
    shown = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], _MOST_POINTS)))
    shown = np.arange(count) if count <= _MOST_POINTS else shown
    ends = normal[[0, -1]]
    axes.plot(ends, values.mean() + values.std() * ends, color=_GUIDE, linewidth=1)
    axes.plot(normal[shown], np.sort(values)[shown], ".", color="C0")
    axes.set(title=f"{title}: normal plot", xlabel="normal quantile", ylabel="sorted value")
