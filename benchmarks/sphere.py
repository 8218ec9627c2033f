"""The sphere: 85,000 points on Venus, σ = 100 km, 0.25° grid."""

import time

import numpy as np
from measure import best, peak_mb, report

import kdbridge as kb
from kdbridge.geo import sphere

VENUS_KM, SD_KM, COUNT = 6051.8, 100.0, 85_000


def volcanoes(count, *, background=0.25, hemisphere=False):
    """Longitudes and latitudes: 570 fields of 20 to 300 km, and a background that avoids six highlands."""
    rng = np.random.default_rng(0)

    def anywhere(size):
        vectors = rng.normal(size=(size, 3))
        vectors[:, 0] = np.abs(vectors[:, 0]) if hemisphere else vectors[:, 0]
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    centres, sizes, highlands = anywhere(570), np.exp(rng.uniform(np.log(20), np.log(300), 570)), anywhere(6)
    field = rng.integers(570, size=2 * count)
    points = centres[field] + rng.normal(size=(2 * count, 3)) * sizes[field, None] / VENUS_KM
    lone = rng.random(2 * count) < background
    points[lone] = anywhere(lone.sum())
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return sphere.directions(points[(points @ highlands.T).max(axis=1) < np.cos(1500 / VENUS_KM)][:count])


def direct(lonlat, nodes):
    kappa, vents = (VENUS_KM / SD_KM) ** 2, sphere.unit_vectors(lonlat)
    sums = [
        np.exp(kappa * np.maximum(vents @ node - 1, -700 / kappa)).mean()
        for node in sphere.unit_vectors(nodes)
    ]
    return np.array(sums) * kappa / (2 * np.pi * VENUS_KM**2)


def run():
    from sklearn.neighbors import KernelDensity

    for name, hemisphere in (("", False), (", all on one hemisphere", True)):
        lonlat = volcanoes(COUNT, hemisphere=hemisphere)
        vents = kb.read_catalog(lonlat, body="venus", sphere=True)

        def mapped(vents=vents):
            return kb.density_map(vents, kb.Bandwidth.from_sd(SD_KM), spacing="0.25deg")

        density, seconds = mapped(), best(mapped, 5)
        chosen = np.random.default_rng(1).choice(density.grid.size, 3000, replace=False)
        nodes = vents.plane.to_lonlat(density.grid.nodes()[chosen])
        peer = KernelDensity(bandwidth=SD_KM / VENUS_KM, metric="haversine").fit(np.radians(lonlat[:, ::-1]))
        start = time.perf_counter()
        peer.score_samples(np.radians(nodes[:, ::-1]))
        theirs = (time.perf_counter() - start) * density.grid.size / len(nodes)
        detail = f"{seconds:.3g} s against {theirs:.3g} s, scaled from 3,000 nodes"
        report(
            f"Faster than scikit-learn's `KernelDensity`{name}", theirs / seconds, least=500, detail=detail
        )
        exact = direct(lonlat, nodes)
        counts = exact > 1e-12 * density.values.max()
        error = np.abs(density.values.ravel()[chosen][counts] / exact[counts] - 1).max()
        report(f"Relative error down to 1e-12 of the peak{name}, in millionths", error * 1e6, most=1, unit="")
        if not hemisphere:
            choosing = best(lambda vents=vents: kb.Recipe().bandwidth_for(vents), 2)
            detail = f"{choosing:.3g} s; it chose {kb.Recipe().bandwidth_for(vents).major_sd_km:g} km"
            report("Choosing the bandwidth, in maps", choosing / seconds, most=30, detail=detail)
    for what, sd in (("σ = 100 km", 100), ("σ chosen", None)):
        code = f"from sphere import volcanoes; kb.run('map', volcanoes(1_000_000), body='venus', sd={sd})"
        report(f"Peak memory, a million points, {what}", peak_mb(code), most=1000, unit=" MB")
