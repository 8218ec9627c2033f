"""The vents that a model rests on, each counted once."""

from dataclasses import dataclass

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density import Model
from kdbridge.density.mix import Mix
from kdbridge.units import Array


@dataclass(frozen=True, eq=False)
class Evidence:
    """The vents behind a model, each counted once, with `shares` that add to 1.

    A vent in several sources has the sum of its shares in them.

    `witnesses` are the models that were fitted to those vents. `assumed` are the sources of a mix that use no
    places, each with its share of the field's events.
    """

    vents: Catalog
    shares: Array
    witnesses: list[Model]
    assumed: list[tuple[float, Model]]
    no_interval: str | None

    @classmethod
    def of(cls, model: Model) -> "Evidence":
        catalog, shares, assumed = model.catalog, _row_shares(model), []
        if isinstance(catalog, Mix):
            sources = [own.model for name, own in model.members.items() if name in catalog.witnesses]
            for name, own in model.members.items():
                if name not in catalog.witnesses:
                    assumed.append((own.share * model.field_share, own.model))
            shares = np.bincount(catalog.event_of + 1, shares)[1:]
            vents = catalog.distinct_events()
        else:
            sources, vents = [model], Catalog(catalog.points, catalog.plane, lines=catalog.lines)
        fits = [part for source in sources for _, part in source.leaves()]
        return cls(
            vents.subset(shares > 0),
            shares[shares > 0] / shares.sum(),
            fits if shares.any() else [],
            assumed,
            next((own.no_interval for own in (*sources, *fits) if own.no_interval), None),
        )


def _row_shares(model: Model) -> Array:
    """Each row's share of the whole field's events, whatever part of the field the model's region holds."""
    if not model.members:
        return model.vent_shares
    shares = np.zeros(len(model.catalog))
    for own in model.members.values():
        shares[own.rows] = own.field_share * _row_shares(own.model)
    return shares
