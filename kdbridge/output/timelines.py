"""Figures of a record through time. Time runs from left to right, so the present is at the right."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kdbridge.hazard import Rate
from kdbridge.hazard.rates.chronology import Chronology
from kdbridge.hazard.rates.history import steady_band
from kdbridge.output.style import COLOURS, literal, new_axes, new_figure
from kdbridge.units import Array, percent

_MOST_STEPS, _MOST_BARS = 2000, 150
_STYLES = {"steady": (COLOURS[0], "--"), "power-law": (COLOURS[2], ":"), "changing": (COLOURS[1], "-")}


def plot_record(
    record: Chronology, rates: Mapping[str, Rate], ages: Array, curves: Mapping[str, Array], confidence: float
) -> Any:
    """Draw the cumulative events above, and below each model's rate at these ages in Myr before the end."""
    figure = new_figure(6.8, 7.2)
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
    _draw_counts(above, record, confidence)
    for place, (name, curve) in enumerate(curves.items()):
        colour, dashes = _STYLES[name]
        below.plot(_shown(record, ages), curve, dashes, color=colour, label=name)
        low, high = rates[name].interval_per_myr or (0, 0)
        beside = _shown(record, -0.022 * (place + 1) * record.span)
        below.vlines(beside, low, high, color=colour, linewidth=1.5)
        below.plot(beside, rates[name].per_myr, "o", color=colour, markersize=4)
    # A power law has no bound at the start of a record that slows.
    highest = max(
        *((rate.interval_per_myr or (0, 0))[1] for rate in rates.values()),
        *(curve.max() for name, curve in curves.items() if name != "power-law"),
    )
    below.set(ylim=(0, 1.35 * highest), ylabel="Events per Myr")
    if highest > 8 * (
        least := min(rate.per_myr for rate in rates.values())
    ):  # a burst would flatten the rest
        below.set_ylim(least / 10, 5 * highest)
        below.set_yscale("log")
    below.legend(loc="upper center", ncols=3, fontsize=9, frameon=False)
    below.set_title(f"The rate, with its {percent(confidence)} interval at the end of the record", size=10)
    _time_axis(below, record, above.get_xlim())
    return figure


def _draw_counts(ax: Any, record: Chronology, confidence: float) -> None:
    count, colour = len(record.ages), _STYLES["steady"][0]
    shares = np.linspace(0, 1, 400)
    times = _shown(record, (1 - shares) * record.likely_span)
    band = f"{percent(confidence)} of steady records, at each age"
    ax.fill_between(
        times, *steady_band(record, shares, confidence), color=colour, alpha=0.15, lw=0, label=band
    )
    ax.plot(times[[0, -1]], [count - len(record.counted), count], "--", color=colour, label="A steady rate")
    _draw_steps(ax, record, record.ages[::-1], np.arange(count) + 1.0, "Events")
    rows = _thinned(count, _MOST_BARS)
    if (rows := rows[record.sd[rows] > 0]).size:
        ages, reach = record.ages[rows], record.sd[rows] * np.where(record.is_range[rows], np.sqrt(3), 1)
        ends = _shown(record, np.maximum(ages - reach, -record.youngest)), _shown(record, ages + reach)
        ax.hlines(count - rows, *ends, color="0.45", linewidth=0.8, label="Errors: 1σ, or the range")
    undated = f" (and {record.undated:,} undated)" if record.undated else ""
    ax.set(ylabel=f"Cumulative events{undated}", ylim=(0, count * 1.04))
    ax.yaxis.get_major_locator().set_params(integer=True)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize=9, frameon=False)


def plot_volume(record: Chronology, ages: Array, weights: Array, name: str, flux: float) -> Any:
    """Draw the cumulative weight of events with these ages in Ma, and a line at the mean flux per Myr."""
    ax, order = new_axes(6.8, 4.2), np.argsort(-ages)[: np.isfinite(ages).sum()]
    totals = np.cumsum(weights[order])
    _draw_steps(ax, record, ages[order] - record.youngest, totals, "Events")
    ends = _shown(record, np.array([record.span, 0]))
    slope = flux * totals[-1] / weights.sum()  # the undated have no place here
    line = [totals[-1] - slope * record.span, totals[-1]]
    ax.plot(ends, line, "--", color=_STYLES["steady"][0], label="The mean flux")
    ax.set(ylabel=literal(f"Cumulative {name}{', of the dated events' * bool(record.undated)}", 50))
    ax.set_ylim(bottom=0)
    ax.legend(loc="upper left", fontsize=9, frameon=False)
    _time_axis(ax, record, ax.get_xlim())
    return ax.figure


def _draw_steps(ax: Any, record: Chronology, ages: Array, totals: Array, label: str) -> None:
    rows = _thinned(len(ages), _MOST_STEPS)
    times = _shown(record, np.concatenate([[max(record.span, ages[0])], ages[rows], [0]]))
    ax.step(times, [0, *totals[rows], totals[-1]], where="post", color="black", linewidth=1.3, label=label)


def _thinned(count: int, most: int) -> Array:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _shown(record: Chronology, ages: Any) -> Any:
    return (ages + record.youngest) / record.unit.ma


def _time_axis(ax: Any, record: Chronology, limits: tuple[float, float]) -> None:
    ax.set(xlim=(max(limits), min(limits)), xlabel=f"Age, {record.unit.shown(0).partition(' ')[2]}")
    ax.set_xticks([tick for tick in ax.get_xticks() if 0 <= tick <= max(limits)])
