"""Figures of the scores of models."""

import math
from typing import TYPE_CHECKING

import numpy as np

from kdbridge.errors import InputError
from kdbridge.hazard import Scores
from kdbridge.output.style import COLOURS, axes_or_new, literal, panels, series_style
from kdbridge.output.tables import shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_backtest(scores: Scores, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each model's running gain through the backtest. A drop is an age at which it failed.

    Parameters
    ----------
    scores : Scores
        From `score_models`, with ages.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        The ones drawn on.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("score", "yucca_vents.csv", crs="EPSG:26911", age="age_ma", model="normal")
    >>> ax = plot_backtest(result.objects["scores"])
    """
    if not (scores.backtest and (steps := scores.backtest_steps)):
        raise InputError("These scores have no backtest to draw. It needs <<age>>, and enough older events.")
    ax, lowest, highest = axes_or_new(ax), 0.0, 0.0
    names = [row["model"] for row in scores.backtest if row["model"] in steps[0]["gain_nats"]]
    for index, name in enumerate(names):
        # A step with no density ends the line.
        running = np.cumsum(np.array([0, *(step["gain_nats"][name] for step in steps)], float))
        reached, style = int(np.isfinite(running).sum()), series_style(index)
        lowest, highest = min(lowest, np.nanmin(running)), max(highest, np.nanmax(running))
        label = literal(name) + (" (× then no density)" if reached < len(running) else "")
        ax.plot(running, marker="o" if len(steps) <= 40 else "", markersize=2.5, label=label, **style)
        if reached < len(running):
            ax.plot(reached - 1, running[reached - 1], "x", markersize=8, color=style["color"])
    if lowest < -10 * (linear := max(highest, 10)):  # one very bad model must not flatten the others
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(linear)), linscale=2)
        unit = 10 ** np.floor(np.log10(linear))
        below = -unit * 10 ** np.arange(np.log10(-1.5 * lowest / unit))
        ax.set_yticks(marks := [*below, 0, unit * (linear // unit)], [shown(float(own)) for own in marks])
        ax.set_ylim(1.5 * lowest, 1.2 * linear)
    ticks, oldest = range(1, len(steps) + 1, math.ceil(len(steps) / 6)), steps[0]["age_ma"]
    age_unit, per_ma = ("Ma", 1) if oldest >= 0.5 else ("ka", 1e3) if oldest >= 5e-4 else ("years", 1e6)
    ax.set_xticks(ticks, [shown(steps[tick - 1]["age_ma"] * per_ma, 3) for tick in ticks])
    ax.set(xlabel=f"Age forecast ({age_unit}), one step for each", ylabel="Running gain over uniform (nats)")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize=8)
    return ax


def plot_calibration(scores: Scores, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the share of unseen vents inside each model's contours against the share that they claim.

    Parameters
    ----------
    scores : Scores
        From `score_models`.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        The ones drawn on.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("score", "yucca_vents.csv", crs="EPSG:26911", model="normal")
    >>> ax = plot_calibration(result.objects["scores"])
    """
    if not scores.calibration:
        raise InputError("These scores have no calibration to draw.")
    ax, models = axes_or_new(ax), dict.fromkeys(row["model"] for row in scores.calibration)
    for index, name in enumerate(models):
        rows = [row for row in scores.calibration if row["model"] == name]
        nominal, share, low, high = (
            [100 * row[key] for row in rows] for key in ("nominal", "share", "chance_low", "chance_high")
        )
        if not index:
            ax.fill_between(nominal, low, high, color="0.9", label="95% of right models")
        ax.plot(
            nominal,
            share,
            marker="osD^vP<X"[index % 8],
            markersize=4,
            linewidth=1.1,
            label=literal(name),
            **series_style(index),
        )
    ax.plot([0, 100], [0, 100], color="0.5", linewidth=0.8, zorder=1)
    ax.set(xlim=(0, 102), ylim=(0, 102), aspect="equal")
    ax.set(xlabel="Share of the density inside the contour (%)", ylabel="Unseen vents inside it (%)")
    for place, words, side in (
        ((3, 99), "Too smooth", ("left", "top")),
        ((99, 3), "Too sharp", ("right", "bottom")),
    ):
        ax.text(*place, words, ha=side[0], va=side[1], size=8, color="0.4")
    ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize=8)
    return ax


def plot_scores(scores: Scores) -> "Figure":
    """Draw each model's information gain, with one standard error.

    Parameters
    ----------
    scores : Scores
        From `score_models`.

    Returns
    -------
    matplotlib Figure
        With a panel for each ranking.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("score", "yucca_vents.csv", crs="EPSG:26911", model="normal")
    >>> figure = plot_scores(result.objects["scores"])
    """
    rankings = {"Backtest": scores.backtest} if scores.backtest else {}
    rankings["Leave one out"] = scores.leave_one_out
    if scores.forecast:
        rankings[f"Forecast of the {scores.forecast_count} youngest"] = scores.forecast
    figure, axes = panels(len(rankings), width=5.2, height=1.7 + 0.3 * len(scores.leave_one_out))
    for (title, rows), ax in zip(rankings.items(), axes):
        for place, row in enumerate(rows):
            if row.get("gain_nats") is None:
                ax.text(
                    0.02,
                    place,
                    row["verdict"].partition(":")[0],
                    transform=ax.get_yaxis_transform(),
                    va="center",
                    size=8,
                    color="0.4",
                )
                continue
            fill = "white" if row["verdict"].startswith("worse") else COLOURS[0]
            ax.errorbar(
                row["gain_nats"],
                place,
                xerr=row["gain_se_nats"],
                fmt="o",
                color=COLOURS[0],
                markerfacecolor=fill,
            )
        ax.set_yticks(range(len(rows)), [literal(row["model"]) for row in rows])
        ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
        if ax.get_xlim()[0] < -10:  # one very bad model must not flatten the others
            ax.set_xscale("symlog", linthresh=2)
        each = "step" if rows is scores.backtest else "vent"
        ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"Gain over uniform (nats per {each})")
        ax.set_title(title, size=11)
    figure.supxlabel(
        "Bars are one standard error. Open symbols are significantly worse than the best.", size=8
    )
    return figure
