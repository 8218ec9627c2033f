"""Bandwidth matrices and the selectors that choose them."""

from kdbridge.bandwidth.matrix import Bandwidth
from kdbridge.bandwidth.select import select_bandwidth

__all__ = ["Bandwidth", "select_bandwidth"]
