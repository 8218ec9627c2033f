"""Rasters of weights, values and images."""
