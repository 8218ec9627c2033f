"""Densities with a known truth. Each is normals: weight, centre in km, deviations in km, and correlation."""

import numpy as np
import shapely
from scipy.stats import multivariate_normal

_RING = np.arange(24) * np.pi / 12
# The interval's constants were chosen on these.
TUNING = {
    "one": [(1, (0, 0), (20, 10), 0.5)],
    "two": [(0.5, (0, 0), (10, 8), 0), (0.5, (40, 10), (10, 8), 0)],
    "core": [(0.4, (0, 0), (4, 4), 0), (0.6, (0, 0), (20, 20), 0)],
    "yucca": [
        (0.35, (0, 0), (3, 4), 0),
        (0.15, (8, -22), (5, 8), 0),
        (0.15, (55, 35), (3, 2), 0),
        (0.2, (60, 18), (3, 4), 0),
        (0.15, (0, 48), (13, 10), 0.4),
    ],
    "rift": [(0.45, (0, 0), (2, 20), 0), (0.45, (15, 0), (2, 20), 0), (0.1, (7, 0), (20, 25), 0)],
    "ring": [(1 / 24, (20 * np.cos(angle), 20 * np.sin(angle)), (4, 4), 0) for angle in _RING],
    "chain": [
        (weight, (14 * step, 9 * step), (2.5, 2.5), 0)
        for step, weight in enumerate((0.1, 0.3, 0.15, 0.25, 0.2))
    ],
    "cross": [(0.5, (0, 0), (16, 16), 0.97), (0.35, (5, 0), (12, 12), -0.95), (0.15, (0, 0), (30, 30), 0)],
    "fan": [
        (0.25, (0, 0), (3, 2), 0),
        (0.25, (6, 2), (6, 4), 0.3),
        (0.25, (18, 6), (12, 8), 0.3),
        (0.25, (40, 14), (24, 16), 0.3),
    ],
}
_ARC = np.linspace(0, 2.2, 16)
# These were written down once the method was fixed. A change of the method needs three new ones.
FRESH = {
    "arc": [
        ((1 + step) / 136, (40 * np.cos(angle), 40 * np.sin(angle)), (3, 3), 0)
        for step, angle in enumerate(_ARC)
    ],
    "echelon": [
        (weight, (18 * step, 4 * step), (4, 6), -0.8) for step, weight in enumerate((0.2, 0.35, 0.3, 0.15))
    ],
    "knots": [
        (0.3, (0, 0), (3, 3), 0),
        (0.15, (-30, 22), (2.5, 4), 0),
        (0.15, (35, 30), (5, 3), 0.4),
        (0.1, (20, -35), (4, 4), 0),
        (0.3, (0, 0), (30, 25), 0),
    ],
}


class Truth:
    def __init__(self, parts):
        self.weights = np.array([part[0] for part in parts])
        self.normals = [
            multivariate_normal(centre, [[x * x, r * x * y], [r * x * y, y * y]])
            for _, centre, (x, y), r in parts
        ]

    def at(self, points):
        return sum(weight * normal.pdf(points) for weight, normal in zip(self.weights, self.normals))

    def draw(self, count, rng):
        sizes = rng.multinomial(count, self.weights / self.weights.sum())
        return np.vstack(
            [
                rng.multivariate_normal(normal.mean, normal.cov, size)
                for normal, size in zip(self.normals, sizes)
            ]
        )

    def places(self):
        """The peak, and the nearest places with a half, a tenth and a hundredth of its density."""
        nodes = np.stack(np.meshgrid(*[np.arange(-120, 120, 0.25)] * 2), axis=-1).reshape(-1, 2)
        values = self.at(nodes)
        peak = nodes[values.argmax()]
        distances = np.hypot(*(nodes - peak).T)
        found = {"peak": peak}
        for name, share in (("flank", 0.5), ("low", 0.1), ("tail", 0.01)):
            found[name] = nodes[np.where(values <= share * values.max(), distances, np.inf).argmin()]
        return found

    def mass(self, polygon):
        west, south, east, north = polygon.bounds
        steps = (np.arange(400) + 0.5) / 400
        x, y = np.meshgrid(west + (east - west) * steps, south + (north - south) * steps)
        inside = shapely.contains_xy(polygon, x, y)
        return self.at(np.column_stack([x[inside], y[inside]])).mean() * polygon.area
