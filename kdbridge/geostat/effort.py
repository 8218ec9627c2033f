"""How long a search would take, from a sample of the places, so that a hopeless one is not begun."""

import numpy as np

from kdbridge.errors import InputError, warn
from kdbridge.geostat.empirical import evenly_chosen
from kdbridge.geostat.search import Finder
from kdbridge.units import Array

_MOST_MINUTES, _MINUTES_WORTH_A_WORD = 5.0, 1.0
_MODEST_SYSTEM = 100  # samples; with no more, the time is that of the number of places and not of the search
_PROBES, _AROUND_A_PROBE = 48, 32


def _minutes(samples: Array | float) -> Array | float:
    """To build and factorise a system, on one core of an ordinary computer. It depends on no clock."""
    return (1.2e-8 * samples**2 + 2e-11 * samples**3) / 60


def check_effort(finders: list[Finder], places: Array, copies: int, *, rounds: float, own: bool) -> None:
    """Refuse, or warn of, so many large systems that they would take minutes.

    Each station counts `copies` times. The places are solved `rounds` times, and with `own` none share a
    system. The first finder is the stations', and any other is the second variable's.
    """
    weights = [copies, 1][: len(finders)]
    largest = sum(weight * finder.most_used for weight, finder in zip(weights, finders))
    if largest <= _MODEST_SYSTEM or rounds * len(places) * _minutes(float(largest)) < _MINUTES_WORTH_A_WORD:
        return
    probes = places[evenly_chosen(len(places), _PROBES)]
    parts = np.array([weight * finder.counts(probes) for weight, finder in zip(weights, finders)], float)
    sizes = parts.sum(axis=0)
    costs = rounds * len(places) / len(probes) * np.where(sizes > _MODEST_SYSTEM, _minutes(sizes), 0)
    if not own and costs.sum() >= _MINUTES_WORTH_A_WORD:
        costs *= [_share_of_a_system(finders, places, probe) for probe in probes]
    if (minutes := float(costs.sum())) < _MINUTES_WORTH_A_WORD:
        return
    limits = ["<<neighbors=32>>", "<<secondary_neighbors=16>>"]
    wanted = [limit for limit, part in zip(limits, parts) if part.max() > _MODEST_SYSTEM / 2]
    time = f"{minutes / 60:,.0f} hours" if minutes > 120 else f"{max(minutes, 2):.0f} minutes"
    message = (
        f"This search gives {len(places):,} places systems of up to {sizes.max():,.0f} samples, which take "
        f"roughly {time} to solve. Limit them, with {' and '.join(wanted)}: distant samples get next to no "
        f"weight.{'' if own else ' Or ask for fewer places, as with a wider <<spacing>>.'}"
    )
    if minutes > _MOST_MINUTES:
        raise InputError(message)
    warn(message)


def _share_of_a_system(finders: list[Finder], places: Array, probe: Array) -> float:
    """1 over the number of places that use the same samples as this one; 0 if all around it do."""
    squared = ((places - probe) ** 2).sum(axis=1)
    count = min(_AROUND_A_PROBE, len(places))
    nearest = np.argpartition(squared, count - 1)[:count]
    around = places[nearest[np.argsort(squared[nearest])]]
    masks = np.hstack([finder.neighbours(around, finder.candidates(around))[1] for finder in finders])
    alike = int((masks == masks[0]).all(axis=1).sum())
    return 0.0 if alike == count else 1 / alike
