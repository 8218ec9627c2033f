"""Rates, on records with a known history."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import best_in_turn, clustered, command, report, write_points

from kdbridge.hazard.rates import RATE_MODELS
from kdbridge.hazard.rates.chronology import Chronology
from kdbridge.hazard.rates.steadiness import steadiness

COUNTS, TRIALS = (20, 60, 200), 200
# The rate by age, in a record of length 1. The method's constants were chosen on the first eight.
HISTORIES = {
    "steady": np.ones_like,
    "five times higher in the last fifth": lambda age: np.where(age < 0.2, 5, 1),
    "a quarter as high in the last third": lambda age: np.where(age < 1 / 3, 0.25, 1),
    "old vents buried": lambda age: np.exp(-3 * age),
    "falling in a line to a fifth at the start": lambda age: 1 - 0.8 * age,
    "waxing and waning, to a third of the peak": lambda age: 1 + 2 * np.sin(np.pi * age),
    "a sixfold burst that is long over": lambda age: np.where(abs(age - 0.45) < 0.05, 6, 1),
    "two cycles, ending at a crest": lambda age: 1 + 0.6 * np.cos(4 * np.pi * age),
    # These three were chosen once the method was fixed.
    "a stair of three falls": lambda age: np.select([age < 0.15, age < 0.4, age < 0.7], [1, 2, 3], 5),
    "a power law of exponent 2.5": lambda age: (1 - age) ** 1.5,
    "reawakening after a gap": lambda age: np.select([age < 0.15, age < 0.55], [2 - 4 * age, 0.1], 1),
}
_CELLS = 6000


def _holds(rate, truth):
    return rate.interval_per_myr[0] <= truth <= rate.interval_per_myr[1]


def _false_alarms(rng):
    for count in (5, 20, 60, 200, 1000):
        failed = [steadiness(Chronology.of(rng.random(count))).is_rejected for _ in range(2000)]
        report(f"Steady records of {count} that fail", 100 * np.mean(failed), least=3, most=7, unit="%")


def _changing(rng):
    held = []
    for name, history in HISTORIES.items():
        shares = history((np.arange(_CELLS) + 0.5) / _CELLS).astype(float)
        shares /= shares.sum()
        ratios = []
        for count in COUNTS:
            truth, rates = count * shares[0] * _CELLS, []
            for events in rng.poisson(count, TRIALS):
                ages = (rng.choice(_CELLS, events, p=shares) + rng.random(events)) / _CELLS
                rates.append(RATE_MODELS["changing"].of(replace(Chronology.of(ages), length=1.0), 0.9))
            held.append(100 * np.mean([_holds(rate, truth) for rate in rates]))
            ratios.append(np.mean([rate.per_myr for rate in rates]) / truth)
        detail = "holds {:.0f}, {:.0f}, {:.0f}%; over the truth {:.2f}, {:.2f}, {:.2f}".format(
            *held[-3:], *ratios
        )
        report(f"changing, at worst: {name}", min(held[-3:]), least=75, unit="%", detail=detail)
    report("changing holds today's rate, on average", np.mean(held), least=85, unit="%")


def _errors(rng):
    for of, counts in (("true", COUNTS), ("measured", (60,))):
        for count in counts:
            rates = []
            for events in (drawn := rng.poisson(count, 2 * TRIALS)):
                true = rng.random(events)
                ages = true * np.abs(rng.normal(1, 0.2, events))
                rates.append(
                    RATE_MODELS["steady"].of(Chronology.of(ages, 0.2 * (true if of == "true" else ages)), 0.9)
                )
            # Against the counts that were drawn, whose own scatter would hide a bias of a few per cent.
            bias = 100 * (np.mean([rate.per_myr for rate in rates]) / drawn.mean() - 1)
            held = 100 * np.mean([_holds(rate, count) for rate in rates])
            what = f"steady, {count} events, errors of 20% of the {of} age"
            if of == "true":
                report(f"{what}: bias", abs(bias), most=5, unit="%", detail=f"{bias:+.1f}%")
                report(f"{what}: holds", held, least=85, unit="%")
            else:
                print(f"| {what} | bias {bias:+.1f}%, holds {held:.0f}% | none | |")


def _speed(rng):
    true = rng.uniform(0, 10, 100_000)
    with tempfile.TemporaryDirectory() as folder:
        columns = {"age_ma": true * np.abs(rng.normal(1, 0.1, len(true))), "sd": 0.1 * true}
        file, out = write_points(Path(folder, "vents.csv"), clustered(len(true)), **columns), Path(folder)
        rate = ("rate", file, "--age", "age_ma", "--out", out / "rate")
        plain, with_errors, peer = best_in_turn(
            lambda: command(*rate),
            lambda: command(*rate, "--age-sd", "sd"),
            lambda: command("map", file, "--units", "km", "--engine", "native", "--out", out / "map"),
            repeats=3,
        )
    for what, own in (("", plain), (" with errors", with_errors)):
        report(
            f"rate of 100,000 ages{what}, over their map",
            own / peer,
            most=2,
            detail=f"{own:.3g} s against {peer:.3g} s",
        )


def run():
    for seed, part in enumerate((_false_alarms, _changing, _errors, _speed)):
        part(np.random.default_rng(seed))
