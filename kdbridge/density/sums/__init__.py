"""Sums of kernels, on arrays alone."""
