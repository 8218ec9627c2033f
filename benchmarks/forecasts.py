"""Each model's backtest gain over SAMSE, and its cost: python benchmarks/forecasts.py [PART...]"""

import csv
import sys
import tempfile
import warnings
from datetime import datetime
from pathlib import Path

import numpy as np
from measure import SHARED, best_in_turn, clustered, command, missed, report, write_points

import kdbridge as kb
from kdbridge.density.recipe import surroundings
from kdbridge.hazard import Site, assess
from kdbridge.hazard.scoring.backtest import Backtest
from kdbridge.hazard.scoring.trials import Trials

NATIVE = {"engine": "native"}
SAMPLES = 5


def recipes(count, region):
    return {
        "forecast": kb.Recipe("forecast", selection=NATIVE),
        "multiscale": kb.Recipe("multiscale", selection=NATIVE),
        "adaptive": kb.Recipe("adaptive", selection=NATIVE),
        "cauchy": kb.Recipe("cauchy", selection=NATIVE),
        "gaussian:scv": kb.Recipe(selection=NATIVE | {"selector": "scv"}),
        "epanechnikov": kb.Recipe("epanechnikov", radius="samse", selection=NATIVE),
        "nearest-kernel": kb.Recipe("nearest-kernel", neighbors=round(count**0.5), region=region),
        "space-time": kb.Recipe("space-time", neighbors=round(count**0.5), region=region),
        "normal": kb.Recipe("normal"),
        "uniform": kb.Recipe("uniform", region=region),
        "gaussian": kb.Recipe(selection=NATIVE),
    }


def earthquakes(folder):
    """Those of southern California with a magnitude of 1.5 or more."""
    with (SHARED / "usgs_earthquakes.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if float(row["mag"] or 0) >= 1.5]
    seconds = np.array([datetime.fromisoformat(row["time"]).timestamp() for row in rows])
    places = [(float(row["longitude"]), float(row["latitude"])) for row in rows]
    path = write_points(folder / "quakes.csv", places, age_yr=(seconds.max() + 60 - seconds) / 31_557_600)
    return kb.read_catalog(path, crs="EPSG:4326", age="age_yr", bbox=(-121, -114, 32, 37))


def synthetic(shift, seed):
    """88 events from a normal with a deviation of 6 km. `shift` gives its place in km from the age."""
    rng = np.random.default_rng(seed)
    ages = rng.uniform(0, 1, 88)
    return kb.Catalog(np.column_stack([rng.normal(shift(ages), 6), rng.normal(0, 6, 88)]), ages=ages)


def fields(folder):
    def real(file, **where):
        return [kb.read_catalog(SHARED / file, **where)]

    yield "Yucca", real("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    yield "Craters of the Moon", real("craters_of_the_moon.csv", crs="EPSG:32612", age="age_yr")
    yield "Arsia", real("arsia_vents.csv", body="mars", age="age_ma")
    yield "Earthquakes", [earthquakes(folder)]
    shifts = {
        "Stays": lambda age: 0 * age,
        "Drifts": lambda age: -60 * age,
        "Jumps": lambda age: 60 * (age < 0.5),
    }
    for name, shift in shifts.items():
        yield name, [synthetic(shift, seed) for seed in range(SAMPLES)]


def gains_over_samse(catalog):
    """For each model, at each step, as `score` has them. A step with no density has -inf."""
    region = surroundings(catalog)
    backtest, logs = Backtest(Trials(catalog, region, 0)), {}
    for name, recipe in recipes(len(catalog), region).items():
        found = backtest.log_densities(recipe.resolved(catalog), name)
        logs[name] = np.where(np.isnan(found), -np.log(region.area), found)
    usual = logs.pop("gaussian")
    return {name: own - usual for name, own in logs.items()}


def gains(folder):
    print("| Field | Steps | Model | Gain | Median | Worst step |\n|---|---|---|---|---|---|")
    targets = []
    for field, catalogs in fields(folder):
        samples = [gains_over_samse(catalog) for catalog in catalogs]
        for model in samples[0]:
            steps = np.concatenate([sample[model] for sample in samples])
            # Steps of one sample are not independent, so several samples give the error among themselves.
            units = steps if len(samples) == 1 else np.array([sample[model].mean() for sample in samples])
            gain = f"{steps.mean():.2f} ± {units.std(ddof=1) / len(units) ** 0.5:.2f}"
            gain = f"no density at {np.isinf(steps).sum()}" if np.isinf(steps).any() else gain
            cells = f"{len(steps)} | `{model}` | {gain} | {np.median(steps):.2f} | {steps.min():.1f}"
            print(f"| {field} | {cells} |", flush=True)
            if model == "forecast":
                least = min(sample[model].mean() for sample in samples)
                targets.append((field, steps.mean(), steps.min(), f"least of {len(samples)}: {least:.2f}"))
    print("\n| `forecast` | Measured | Target | |\n|---|---|---|---|")
    for field, mean, worst, detail in targets:
        report(f"{field}, gain", mean, least=0.5 if field == "Drifts" else -0.15, unit=" nats", detail=detail)
        report(f"{field}, worst step", worst, least=-2, unit=" nats")


def intervals(folder):
    """How often a 90% interval holds today's probability, at 0, 1 and 2 deviations from today's centre."""
    rng, places = np.random.default_rng(0), np.array([[0, 0], [6, 0], [0, 12]])
    truths = -np.expm1(-0.1 * np.exp(-(places**2).sum(axis=1) / 72) / (2 * np.pi * 36))
    print("\n| Field | Model | Centre | 1 deviation | 2 deviations |\n|---|---|---|---|---|")
    for field, drift in {"Stays": 0, "Drifts": 60}.items():
        held = {"gaussian": [], "forecast": []}
        for _ in range(60):
            ages = rng.uniform(0, 1, 60)
            vents = kb.Catalog(rng.normal(0, 6, (60, 2)) - np.outer(ages, [drift, 0]), ages=ages)
            for model, own in held.items():
                sites = [Site.from_point(vents, place) for place in places]
                rows = assess(kb.Recipe(model, selection=NATIVE).fit(vents), sites, years=1e4, rate=10).sites
                low, high = np.transpose([row["probability_interval"] for row in rows])
                own.append((low <= truths) & (truths <= high))
        for model, own in held.items():
            print(f"| {field} | `{model}` | {' | '.join(f'{share:.0%}' for share in np.mean(own, axis=0))} |")


def speed(folder):
    few, many = (
        write_points(
            folder / f"{count}.csv", clustered(count), age_ma=np.random.default_rng(0).uniform(0, 3, count)
        )
        for count in (1_000, 10_000)
    )
    given = {"units": "km", "age": "age_ma", **NATIVE}
    words = [word for name, value in given.items() for word in (f"--{name}", value)]
    print("\n| What | Measured | Target | |\n|---|---|---|---|")
    ours, plain = best_in_turn(
        lambda: kb.run("map", many, model="forecast", **given), lambda: kb.run("map", many, **given)
    )
    megabytes = command("map", many, "--model", "forecast", *words)[1]
    detail = f"{ours:.2f} s against {plain:.2f} s; the command peaks at {megabytes:.0f} MB"
    report("`forecast` on 10,000 points, against `gaussian`", ours / plain, most=15, detail=detail)
    score, mapped = best_in_turn(
        lambda: command("score", few, *words), lambda: command("map", few, *words), repeats=2
    )
    detail = f"{score:.1f} s against {mapped:.2f} s"
    report("`score --age` on 1,000 points, against `map`", score / mapped, most=20, detail=detail)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ("gains", "intervals", "speed"):
            {"gains": gains, "intervals": intervals, "speed": speed}[part](Path(scratch))
    sys.exit(bool(missed))
