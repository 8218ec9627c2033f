"""The vents that a model rests on, each counted once."""

from dataclasses import dataclass

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density import Model
from kdbridge.density.mix import Mix
from kdbridge.density.models.centres import event_shares
from kdbridge.density.models.mixture import Mixture
from kdbridge.density.models.weighting import Reweighted, before_weighting
from kdbridge.density.recipe import leaves
from kdbridge.units import Array


@dataclass(frozen=True, eq=False)
class Evidence:
    """`shares` are the vents' and add to 1; one in several sources has the sum of its shares in them.

    `witnesses` are the models that were fitted to those vents. `assumed` are the sources of a mix that use no
    places, each with its share of the field's events.
    """

    vents: Catalog
    shares: Array
    witnesses: list[Model]
    assumed: list[tuple[float, Model]]
    is_reweighted: bool

    @classmethod
    def of(cls, model: Model) -> "Evidence":
        catalog, shares, assumed = model.catalog, _row_shares(model), []
        if isinstance(catalog, Mix) and isinstance(model, Mixture):
            sources = [part for name, part in model.parts.items() if name in catalog.witnesses]
            for name, part in model.parts.items():
                if name not in catalog.witnesses:
                    assumed.append((model.shares[name] * model.field_share, part))
            shares = np.bincount(catalog.event_of + 1, shares)[1:]
            vents = catalog.distinct_events()
        else:
            sources, vents = [model], Catalog(catalog.points, catalog.plane, lines=catalog.lines)
        return cls(
            vents.subset(shares > 0),
            shares[shares > 0] / shares.sum(),
            [part for source in sources for _, part in leaves(source)] if shares.any() else [],
            assumed,
            any(isinstance(source, Reweighted) for source in sources),
        )


def _row_shares(model: Model) -> Array:
    """Of the whole field, whatever part of it the model's region holds."""
    if not isinstance(mixture := before_weighting(model), Mixture):
        return event_shares(model.catalog)
    shares = np.zeros(len(model.catalog))
    for name, part in mixture.parts.items():
        shares[mixture.rows[name]] = mixture.field_shares[name] * _row_shares(part)
    return shares
