"""How often a site's 90% interval holds the true probability: python benchmarks/interval_coverage.py"""

import sys
import warnings

import numpy as np
import shapely
from truths import FRESH, TUNING, Truth

import kdbridge as kb
from kdbridge.density.mix import Mix, MixRecipe, Source
from kdbridge.hazard import Site, assess

TRIALS, COUNTS, YEARS, RATE = 200, (30, 100, 300), 1e4, 10


def trials(truth, count, polygons, *, from_ages=False, weighted=False):
    """The limits over the truth, shaped (trials, sites, 2)."""
    sites = [Site(str(number), polygon) for number, polygon in enumerate(polygons)]
    true = -np.expm1(-RATE * YEARS / 1e6 * np.array([truth.mass(polygon) for polygon in polygons]))
    found = []
    for seed in range(TRIALS):
        rng = np.random.default_rng([count, seed, 1])
        points, ages = truth.draw(count, rng), rng.exponential(1 / RATE, count).cumsum()
        vents = kb.Catalog(points, weights=rng.lognormal(size=count) if weighted else None, ages=ages)
        model = kb.Recipe(selection={"engine": "native"}).fit(vents)
        hazard = assess(model, sites, years=YEARS, rate=None if from_ages else RATE)
        found.append([site["probability_interval"] for site in hazard.sites])
    return np.array(found) / true[:, None]


def held(ratios):
    return ((ratios[..., 0] <= 1) & (ratios[..., 1] >= 1)).mean(axis=0)


def square(centre, side):
    return shapely.box(*(centre - side / 2), *(centre + side / 2))


def by_place():
    print(
        "| Density | Peak | Flank | Low | Tail | Upper limit at the peak, over the truth "
        "|\n|---|---|---|---|---|---|"
    )
    every, above, uppers = [], [], []
    for name, parts in (TUNING | FRESH).items():
        truth = Truth(parts)
        polygons = [square(place, 1.0) for place in truth.places().values()]
        runs = [trials(truth, count, polygons) for count in COUNTS]
        shares, upper = np.array([held(run) for run in runs]), [np.median(run[:, 0, 1]) for run in runs]
        cells = [", ".join(f"{100 * share:.0f}" for share in column) for column in shares.T]
        print(
            f"| `{name}` | {' | '.join(cells)} | {', '.join(f'{ratio:.1f}' for ratio in upper)} |", flush=True
        )
        every.append(shares)
        above += [(run[..., 1] < 1).mean(axis=0).max() for run in runs]
        uppers += upper
    print(
        f"\nMean {np.mean(every):.1%} (fresh {np.mean(every[len(TUNING) :]):.1%}), least {np.min(every):.1%}."
    )
    print(
        f"The truth was above the interval in at most {max(above):.1%}; upper limits at most "
        f"{max(uppers):.2f}.\n"
    )
    return np.mean(every) >= 0.85 and np.min(every) >= 0.78 and max(uppers) <= 3


def by_question():
    """Larger sites, a rate from ages and weights, with 40 vents, on the fresh densities and on yucca."""
    print(
        "| Density | 100 km² at the peak | Beside it | A disc of 25 km | Peak, rate from ages | Peak, "
        "weights |"
    )
    print("|---|---|---|---|---|---|")
    for name, parts in ({"yucca": TUNING["yucca"]} | FRESH).items():
        truth = Truth(parts)
        peak = truth.places()["peak"]
        larger = [
            square(peak, 10.0),
            square(peak + np.array([-9, 0]), 10.0),
            shapely.Point(peak).buffer(25, 6),
        ]
        shares = [*held(trials(truth, 40, larger))]
        shares += [
            held(trials(truth, 40, [square(peak, 1.0)], **{way: True}))[0]
            for way in ("from_ages", "weighted")
        ]
        print(f"| `{name}` | {' | '.join(f'{100 * share:.0f}' for share in shares)} |", flush=True)


def held_in_county(truth, count=40):
    """The study area cuts the field, and a county that holds the peak lies mostly outside it."""
    (x, y), found = truth.places()["peak"], []
    study, county = shapely.box(x - 12, y - 150, x + 150, y + 150), shapely.box(x - 60, y - 15, x + 8, y + 15)
    true = -np.expm1(-RATE * YEARS / 1e6 * truth.mass(county.intersection(study)) / truth.mass(study))
    for seed in range(TRIALS):
        points = truth.draw(20 * count, rng := np.random.default_rng([count, seed, 2]))
        points = rng.permutation(points[shapely.contains_xy(study, *points.T)])[:count]
        model = kb.Recipe(selection={"engine": "native"}, edge_correction=study).fit(points)
        found.append(assess(model, [Site("county", county)], years=YEARS, rate=RATE).sites[0])
    return held(np.array([site["probability_interval"] for site in found]) / true)


def held_in_mix(truth, subsets, count=40):
    """Each source has a slice of one catalogue, and a bandwidth of its own."""
    places = truth.places()
    sites, found = [Site(name, square(places[name], 1.0)) for name in ("peak", "flank")], []
    true = -np.expm1(-RATE * YEARS / 1e6 * np.array([truth.mass(site.polygon) for site in sites]))
    for seed in range(TRIALS):
        rng = np.random.default_rng([count, seed, 3])
        points = rng.permutation(truth.draw(count, rng))
        sources = {
            str(sd): Source(
                kb.Catalog(points[rows]), kb.Recipe(bandwidth=np.eye(2) * sd**2), 1 / len(subsets)
            )
            for sd, rows in enumerate(subsets, 3)
        }
        hazard = assess(MixRecipe().fit(Mix.of(sources, {})), sites, years=YEARS, rate=RATE)
        found.append([site["probability_interval"] for site in hazard.sites])
    return held(np.array(found) / true[:, None])


def by_combination():
    print(
        "\n| Density | A county that overhangs | Five sources with the same vents: peak, flank | Three that "
        "overlap: peak, flank |\n|---|---|---|---|"
    )
    every = []
    for name, parts in ({"yucca": TUNING["yucca"]} | FRESH).items():
        truth = Truth(parts)
        same, overlapping = [slice(None)] * 5, [slice(None), slice(0, 30), slice(15, None)]
        cells = [[held_in_county(truth)], held_in_mix(truth, same), held_in_mix(truth, overlapping)]
        texts = (", ".join(f"{100 * share:.0f}" for share in own) for own in cells)
        print(f"| `{name}` | {' | '.join(texts)} |", flush=True)
        every.append([np.mean(own) for own in cells])
    print("\nMeans:", ", ".join(f"{share:.1%}" for share in np.mean(every, axis=0)))
    return np.mean(every, axis=0).min() >= 0.85


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    met = by_place()
    by_question()
    sys.exit(not (by_combination() and met))
