"""Small logic trees on the Yucca vents, as dicts."""

from helpers import YUCCA

SITE = "548500,4078000"
TOP = {"file": YUCCA, "crs": "EPSG:26911", "site": SITE}


def choice(name, *alternatives, shares=None):
    """Its alternatives are called a, b, c and so on, with equal shares unless these are given."""
    shares = shares or [1 / len(alternatives)] * len(alternatives)
    names = [chr(ord("a") + number) for number in range(len(alternatives))]
    branches = [
        {"name": own, "share": share, **keys} for own, share, keys in zip(names, shares, alternatives)
    ]
    return {"name": name, "branches": branches}


def tree(*choices, **top):
    return {**TOP, **top, "choice": list(choices)}
