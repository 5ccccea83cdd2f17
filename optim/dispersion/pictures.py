"""The findings as plots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from dae_models.files import plots
from dae_models.files.display import printable, shown_unit, typeset
from dae_models.files.report import Image
from optim.dispersion.findings import Findings
from optim.dispersion.statistics import varies
from optim.dispersion.tables import leading_metrics

_MOST_METRICS, _MOST_KEYS, _MOST_CURVES = 6, 6, 8
_ACROSS = 3
_BLUE, _ORANGE = plots.COLOURS[:2]


def pictures_of(points: Sequence[Findings], units: Mapping[str, str]) -> dict[str, list[Image]]:
    """Images by heading."""
    if points[0].plan.axes:
        return {"Sweep": [_sweep(points, units)]} if leading_metrics(points) else {}
    (found,) = points
    if not (metrics := [name for name in found.metrics if varies(found.values(name))][:_MOST_METRICS]):
        return {}
    return {
        "Distributions": [_histograms(found, metrics, units)],
        "What matters": [_scatter(found, metrics[0], units[metrics[0]])],
    }


def _histograms(found: Findings, metrics: Sequence[str], units: Mapping[str, str]) -> Image:
    figure, places = plots.grid(_layout(len(metrics)))
    for axes, name in zip(places, metrics, strict=True):
        factor = _label(axes, "x", name, units[name])
        values, high = factor * found.values(name), found.percentiles[name][95]
        axes.hist(values, bins=int(np.clip(np.sqrt(len(values)), 5, 40)), color=_BLUE)
        axes.axvline(factor * high.value, color=_ORANGE)
        if high.lower is not None and high.upper is not None:
            axes.axvspan(factor * high.lower, factor * high.upper, color=_ORANGE, alpha=0.2, linewidth=0)
        _label(axes, "y", "samples", "")
    description = "Histograms. The line is the 95th percentile, and the band its confidence interval."
    return Image("distributions.png", plots.to_png(figure), description)


def _scatter(found: Findings, metric: str, unit: str) -> Image:
    ranking = found.rankings.get(metric)
    shares = {each.key: each.share for each in ranking.influences} if ranking else {}
    columns = sorted(enumerate(found.plan.spreads), key=lambda each: -shares.get(each[1].key, 0.0))[
        :_MOST_KEYS
    ]
    figure, places = plots.grid(_layout(len(columns)))
    for axes, (column, spread) in zip(places, columns, strict=True):
        inputs = _label(axes, "x", spread.key, spread.unit) * found.inputs(metric)[:, column]
        axes.plot(
            inputs, _label(axes, "y", metric, unit) * found.values(metric), ".", color=_BLUE, markersize=3
        )
        if shares:
            axes.set_title(f"{shares[spread.key]:.0%} of the variance", loc="left", size=10, weight="bold")
    description = f"{metric} against each uncertain key, the one that matters most first."
    return Image("sensitivity.png", plots.to_png(figure), description)


def _sweep(points: Sequence[Findings], units: Mapping[str, str]) -> Image:
    """Against the first key, with a curve for each combination of the others."""
    plan, metrics = points[0].plan, leading_metrics(points, 4)
    first, *others = plan.axes
    curves = len(points) // len(first.values)
    figure, places = plots.grid(_layout(len(metrics), 2))
    for axes, name in zip(places, metrics, strict=True):
        along, up = _label(axes, "x", first.key, first.unit), _label(axes, "y", name, units[name])
        for index, colour in zip(range(min(curves, _MOST_CURVES)), plots.COLOURS, strict=False):
            curve = sorted(points[index::curves], key=lambda found: found.swept[first.key])
            low, middle, high = (
                up * np.array([_level(each, name, p) for each in curve]) for p in (5, 50, 95)
            )
            swept = [along * found.swept[first.key] for found in curve]
            label = ", ".join(f"{curve[0].swept[axis.key]:.4g}" for axis in others)
            axes.plot(swept, middle, "o-", color=colour, markersize=3, linewidth=1.2, label=label)
            axes.fill_between(swept, low, high, color=colour, alpha=0.2, linewidth=0)
        least, most = axes.dataLim.intervaly
        if 0 < 30 * least < most:
            axes.set_yscale("log")
    if others:
        legend = places[0].legend(fontsize=8, frameon=False, title=" ", title_fontsize=8)
        legend.get_title().set(text=printable(", ".join(axis.key for axis in others)), **plots.LITERAL)
    description = f"The metrics against {first.key}"
    description += ": the median, in a band from the 5th to the 95th percentile." if plan.spreads else "."
    if curves > _MOST_CURVES:
        description += f" These are the first {_MOST_CURVES} of {curves} curves."
    return Image("sweep.png", plots.to_png(figure), description)


def _level(found: Findings, metric: str, level: int) -> float:
    return found.percentiles[metric][level].value if metric in found.metrics else np.nan


def _layout(count: int, across: int = _ACROSS) -> list[int]:
    return [min(across, count - start) for start in range(0, count, across)]


def _label(axes: Axes, side: str, name: str, unit: str) -> float:
    """Name an axis, and return the factor from SI to its unit."""
    factor, unit = shown_unit(unit)
    text = printable(f"{name} ({typeset(unit)})" if unit else name)
    getattr(axes, f"set_{side}label")(
        text, size=8.5, labelpad=2, loc="left" if side == "x" else "center", **plots.LITERAL
    )
    return factor
