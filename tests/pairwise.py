"""A small, seeded set of runs in which every allowed pair of options meets.

To add an option, give it a factor or a value here, say in `is_allowed` what it is refused with, and turn it
into settings in `Study.question`.
"""

import itertools
import json
import random

import numpy as np
from helpers import UTM, write_columns, write_geojson, write_grid

from kdbridge.density.models.registry import is_built_in, model_class, names_of

FACTORS = {
    "command": ("hazard", "map", "score", "draw"),
    "model": tuple(names_of(is_built_in)),
    "group": (False, True),
    "weight": (False, True),
    "raster": (None, "smooth", "mask"),
    "edge": (False, True),
    "region": (None, "all", "part"),
    "lines": (False, True),
    "mix": (None, "apart", "shared"),
    "sphere": (False, True),
    "site": (None, "square", "table", "overhang"),
    "rate": (None, "given", "ages", "span", "changing", "groups", "model", "none"),
    "bootstrap": (False, True),
    "size": (None, "dikes", "reach"),
    "dem": (False, True),
}
_FROM_AGES = ("ages", "span", "changing")
SIZES = {
    "epanechnikov": {"radius": "25km"},
    "nearest-kernel": {"neighbors": 3},
    "space-time": {"neighbors": 2},
}


def is_allowed(run):
    """Whether kdbridge accepts these options together. Those that are not yet chosen are absent."""

    def has(**values):
        return all(name in run and run[name] in np.atleast_1d(own).tolist() for name, own in values.items())

    def lacks(name, *values):
        return name in run and run[name] not in values

    any_raster, any_mix = ["smooth", "mask"], ["apart", "shared"]
    refused = [
        lacks("command", "hazard") and (lacks("rate", None) or has(bootstrap=True)),
        has(command="hazard") and (has(rate=[None]) or has(site=[None])),
        has(command=["score", "draw"]) and lacks("site", None),
        has(command="map", site="overhang"),
        has(dem=True) and (lacks("command", "map") or has(sphere=True)),
        has(command="score", region="part"),
        has(command="score", model="forecast", raster=any_raster),  # accepted, but it takes minutes
        has(command="score", mix=[None]) and (has(group=True) or has(edge=True) or has(raster=any_raster)),
        (has(sphere=True) or has(lines=True)) and lacks("model", "gaussian", "multiscale", "uniform"),
        has(sphere=True) and (has(edge=True) or has(raster=any_raster)),
        has(model=["space-time", "uniform"], region=[None]),
        has(model=["space-time", "uniform", "nearest-kernel"], edge=True),
        has(model="space-time") and (has(weight=True) or has(rate="ages")),
        has(model="space-time", mix=any_mix, rate=["span", "changing"]),
        has(model="forecast", mix=any_mix, rate=["ages", "span", "changing"]),
        has(rate="model") and (lacks("model", "space-time") or has(mix=any_mix)),
        has(rate="groups") and (has(group=False) or has(mix=any_mix)),
        lacks("size", None) and (has(command=["map", "score"]) or has(sphere=True)),
        has(command="draw", size="reach"),
        has(rate="none") and (has(bootstrap=True) or has(model=["space-time", "forecast"])),
    ]
    return not any(refused)


def _completed(chosen, rng, worth=lambda run: 0):
    """The first allowed run that has these values, trying the worthiest value of each factor first."""
    if not is_allowed(chosen):
        return None
    if not (free := [name for name in FACTORS if name not in chosen]):
        return {name: chosen[name] for name in FACTORS}
    name = min(free, key=["command", "model", "rate", "mix", "sphere", *FACTORS].index)
    tries = [chosen | {name: value} for value in rng.sample(FACTORS[name], len(FACTORS[name]))]
    found = (_completed(run, rng, worth) for run in sorted(tries, key=worth, reverse=True))
    return next(filter(None, found), None)


def pairs_in(run):
    return set(itertools.combinations(((name, run[name]) for name in FACTORS if name in run), 2))


def allowed_pairs():
    values = ([(name, value) for value in FACTORS[name]] for name in FACTORS)
    pairs = (pair for both in itertools.combinations(values, 2) for pair in itertools.product(*both))
    return [pair for pair in pairs if _completed(dict(pair), random.Random(0))]


def covering_runs(seed=0):
    rng, wanted, runs = random.Random(seed), allowed_pairs(), []
    left = set(wanted)
    for pair in wanted:
        if pair in left:
            runs.append(_completed(dict(pair), rng, lambda run: len(left.intersection(pairs_in(run)))))
            left.difference_update(pairs_in(runs[-1]))
    return runs


def name_of(run):
    return " ".join(name if value is True else f"{name}={value}" for name, value in run.items() if value)


class Study:
    """The files of one made-up field. With `restated`, they put the same question in other terms."""

    CENTRE = np.array([550e3, 4080e3])

    def __init__(self, folder, run, restated=False):
        folder.mkdir()
        self.folder, self.run, self.restated = folder, run, restated

    def at(self, *km):
        return (self.CENTRE + 1000 * np.reshape(km, (-1, 2))).ravel().tolist()

    def limits(self, west, east, south, north):
        (west, south), (east, north) = self.at(west, south), self.at(east, north)
        return [west, east, south, north]

    def vents(self):
        """Restated, the rows are in another order, with other units, and with more that are filtered out."""
        rng = np.random.default_rng(5)
        km = np.vstack([rng.normal((-8, -5), (4, 6), (16, 2)), rng.normal((11, 8), (6, 4), (14, 2))])
        steps, ages = rng.normal(0, 1500, (30, 2)), rng.uniform(0.05, 3, 30)
        columns = {"kind": ["a", "b"] * 15, "volume": rng.uniform(1, 3, 30) * (7 if self.restated else 1)}
        columns |= {"keep": [1] * 27 + [0] * 3, self.age: ages * (1000 if self.restated else 1)}
        columns["half"] = np.arange(30) // 2 % 2
        rows = rng.permutation(30) if self.restated else np.arange(27)
        points, steps = (self.CENTRE + 1000 * km)[rows], steps[rows]
        columns = {name: np.asarray(values)[rows].tolist() for name, values in columns.items()}
        if not self.run["lines"]:
            return write_columns(self.folder / "vents.csv", {"x": points[:, 0], "y": points[:, 1], **columns})
        ends = np.stack([points - steps, points + steps], axis=1).tolist()
        properties = [dict(zip(columns, row)) for row in zip(*columns.values())]
        return self.layer("faults", [{"type": "LineString", "coordinates": own} for own in ends], properties)

    @property
    def age(self):
        return "age_ka" if self.restated else "age_ma"

    def layer(self, name, shapes, properties=None):
        crs = {"type": "name", "properties": {"name": UTM}}
        return write_geojson(self.folder / f"{name}.geojson", shapes, properties, crs=crs)

    def raster(self):
        north, east = np.mgrid[-200:200, -200:200] * 2.0
        weights = 2 + np.sin(east / 17) * np.cos(north / 23)
        if self.run["raster"] == "mask":
            weights = 1.0 * ((np.abs(east + north / 3 - 27) > 3) & (east > -26))
        corner = self.CENTRE - 400e3
        return write_grid(self.folder / "w.tif", weights * (3 if self.restated else 1), *corner, cell=2000)

    def fit(self):
        """The settings that a mix would give each source."""
        run = self.run
        settings = {"model": run["model"], **SIZES.get(run["model"], {})}
        settings |= {"group": "kind"} if run["group"] else {}
        settings |= {"weight": "volume"} if run["weight"] else {}
        settings |= {"edge_correction": self.limits(-27, 30, -25, 24)} if run["edge"] else {}
        if run["raster"]:
            settings |= {"weight_raster": str(self.raster()), "nodata": "mean"}
        return settings

    def mix(self, file, fit):
        """Restated, each source is two copies with half its share."""
        conditions = ["half == 0", "half == 1" if self.run["mix"] == "apart" else "half >= 0"]
        copies = 2 if self.restated and self.run["rate"] not in _FROM_AGES else 1
        sources = []
        for number, (where, share) in enumerate(zip(conditions, (0.35, 0.65))):
            own = {"file": file.name, **fit, "where": ["keep == 1", where], "share": share / copies}
            if model_class(self.run["model"]).uses_ages or (number and self.run["rate"] in _FROM_AGES):
                own["age"] = self.age
            sources += [own | {"name": f"s{number}{copy}"} for copy in range(copies)]
        tables = ("".join(f"{key} = {json.dumps(value)}\n" for key, value in own.items()) for own in sources)
        (self.folder / "mix.toml").write_text("".join(f"[[source]]\n{table}" for table in tables))
        return self.folder / "mix.toml"

    def sites(self):
        if self.run["site"] == "square":
            return {"site": self.at(-6, -3)}
        if self.run["site"] == "table":
            x, y = np.reshape(self.at(-6, -3, 9, 6, 2, -12), (-1, 2)).T
            return {
                "sites": write_columns(self.folder / "sites.csv", {"x": x, "y": y, "area_km2": [1, 30, 4]})
            }
        if self.run["site"] == "overhang":
            ring = np.reshape(self.at(-70, -9, -4, -12, -7, -2, 3, 5, -70, 5, -70, -9), (-1, 2))
            ring = ring.tolist()
            return {"polygons": self.layer("county", [{"type": "Polygon", "coordinates": [ring]}])}
        return {}

    def sizes(self):
        if self.run["size"] == "dikes":
            length = "1000m:5000m" if self.restated else (1, 5)
            return {"event_length": length, "event_azimuth": 40, "event_azimuth_sd": 20}
        if self.run["size"] == "reach":
            flow = np.pad(np.linspace(0.1, 1, 48).reshape(6, 8), 1)
            return {"reach": write_grid(self.folder / "flow.tif", flow, *self.at(-12, -8))}
        return {}

    def question(self):
        """The source and the settings of `kdbridge.run`."""
        run, source, fit = self.run, self.vents(), self.fit()
        settings = {"crs": UTM, "engine": "native", "sphere": run["sphere"] or None, **self.sites()}
        if run["mix"]:
            source = self.mix(source, fit)
        else:
            settings |= {**fit, "where": "keep == 1", "age": self.age}
        if run["command"] == "score" and not run["mix"]:
            sizes = [str(settings.pop(name)) for name in SIZES.get(run["model"], ())]
            settings["model"] = ":".join([run["model"], *sizes])
        regions = {"all": self.limits(-32, 34, -30, 28), "part": self.limits(-15, 13, -14, 10)}
        settings["region"] = regions.get(run["region"])
        if run["command"] in ("hazard", "map"):
            settings["spacing"] = (20 if run["sphere"] and not run["region"] else 1) * (
                1.5 if self.restated else 1
            )
        if run["command"] == "map":
            settings |= {"dem_crs": "EPSG:32612"} if run["dem"] else {"per_cell": True}
        if run["command"] == "draw":
            settings["count"] = 20_000
        rates = {
            "given": {"rate": 8},
            "changing": {"rate_model": "changing"},
            "span": {"time_span": "4Ma"},
            "groups": {"group_rate": {"a": 6, "b": 2}},
        }
        settings |= rates.get(run["rate"], {})
        if run["bootstrap"] and not self.restated:
            settings |= {"bootstrap": 3, "workers": 1}
        if run["rate"] == "none":
            settings.pop("age", None)
        return source, settings | self.sizes()
