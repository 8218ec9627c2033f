"""Events with a size."""

import tempfile
from pathlib import Path

import numpy as np
import shapely
from measure import best_in_turn, clustered, command, report, write_points
from truths import FRESH, TUNING, Truth

import kdbridge as kb
from kdbridge.hazard import Event, Site, assess
from kdbridge.hazard.hits.sized import sized

DIKES = ("--event-length", "2km:12km", "--event-azimuth", 30, "--event-azimuth-sd", 15)
TRIALS, COUNT, YEARS, RATE = 100, 40, 1e4, 10


def run():
    with tempfile.TemporaryDirectory() as folder:
        vents, sites = write_points(Path(folder, "vents.csv"), clustered(10_000)), Path(folder, "sites.csv")
        write_points(sites, clustered(10_000) + np.random.default_rng(1).normal(0, 20, (10_000, 2)))
        words = ("hazard", vents, "--units", "km", "--engine", "native", "--sites", sites, "--rate", 10)
        own, peer = best_in_turn(lambda: command(*words, *DIKES), lambda: command(*words))
    detail = f"{own:.3g} s against {peer:.3g} s"
    report(
        "10,000 sites with dikes of uncertain length and direction, over points",
        own / peer,
        most=5,
        detail=detail,
    )
    shares = np.array([_held(Truth(parts)) for parts in ({"yucca": TUNING["yucca"]} | FRESH).values()])
    detail = f"least {shares.min():.0%}; {TRIALS} trials of {COUNT} vents, at 3 sites on 4 densities"
    report(
        "Share of 90% intervals with dikes that hold the truth",
        100 * shares.mean(),
        least=85,
        unit="%",
        detail=detail,
    )


def _held(truth):
    """At the peak, in a low place, and along a tunnel on the flank. The truth is that of drawn dikes."""
    places, rng, count = truth.places(), np.random.default_rng(0), 1_000_000
    shapes = [shapely.Point(places[name]).buffer(1.4, cap_style="square") for name in ("peak", "low")]
    shapes.append(shapely.LineString([places["flank"], places["flank"] + (8, 0)]))
    centres, azimuths = truth.draw(count, rng), np.radians(rng.normal(30, 15, count))
    halves = np.column_stack([np.sin(azimuths), np.cos(azimuths)]) * rng.uniform(1, 6, (count, 1))
    dikes = shapely.STRtree(shapely.linestrings(np.stack([centres - halves, centres + halves], axis=1)))
    true = [-np.expm1(-RATE * YEARS / 1e6 * len(dikes.query(own, "intersects")) / count) for own in shapes]
    event = Event((2, 12), azimuth=30, azimuth_sd=15)
    sites, found = sized([Site("site", own) for own in shapes], event, kb.Catalog(centres[:100])), []
    for _ in range(TRIALS):
        model = kb.Recipe(selection={"engine": "native"}).fit(truth.draw(COUNT, rng))
        found.append(
            [site["probability_interval"] for site in assess(model, sites, years=YEARS, rate=RATE).sites]
        )
    low, high = np.moveaxis(found, 2, 0)
    return ((low <= true) & (high >= true)).mean(axis=0)
