"""Whether vents cluster, and how fields compare."""

from kdbridge.pattern.alignments import Alignments, find_alignments
from kdbridge.pattern.comparison import Comparison, compare_fields
from kdbridge.pattern.linkage import Clusters, find_clusters
from kdbridge.pattern.randomness import Pattern, analyse_pattern
from kdbridge.pattern.two_samples import densities_differ

__all__ = [
    "Alignments",
    "Clusters",
    "Comparison",
    "Pattern",
    "analyse_pattern",
    "compare_fields",
    "densities_differ",
    "find_alignments",
    "find_clusters",
]
