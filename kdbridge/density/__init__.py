"""Density models, on grids and at points."""

from kdbridge.density.mapping import density_at, density_map
from kdbridge.density.maps.density_map import Cluster, DensityMap, Level
from kdbridge.density.models.kernels import KernelModel
from kdbridge.density.models.model import Model
from kdbridge.density.models.registry import ModelSetting
from kdbridge.density.recipe import Recipe

__all__ = [
    "Cluster",
    "DensityMap",
    "KernelModel",
    "Level",
    "Model",
    "ModelSetting",
    "Recipe",
    "density_at",
    "density_map",
]
