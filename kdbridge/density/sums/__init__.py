"""Sums of Gaussian kernels, on arrays alone. This is the one list of the ways, and of when each is used.

benchmarks/sums.py times each way against the best of the others. One that stops winning should go.

The density on a plane grid, through `on_grids.gaussian_grid`:

- `tiles`: fewer than 1,000 points or nodes, or ground so wide that `sheared` would need too large a lattice.
- `sheared`: otherwise. Its cost for each point does not depend on the grid.
- A coarse lattice, in `on_grids`: where points × nodes is over 20 million and the nodes are much finer than
  the kernel. One of those two ways fills the lattice, and it is then spread to the nodes.

The density at scattered places:

- `direct`: few places, logarithms, kernels of unequal widths, and the far tails that the next two lose.
- `lattice`: many places on a plane, if its `seconds` are fewer than `direct`'s; and means over many squares.
- `harmonics`: on the sphere, on grids too, if its `seconds` are fewer than `direct`'s, as for wide kernels.
- `compiled.crowded_sums`: at 200 or more of the points themselves, to leave each out, unless they are sparse
  on its lattice. It is good to only 1e-7.

The mass in cells and sites, in `boxes`, with `caps` for circles on the sphere:

- `near_sums`: sites under half a deviation across. One pass also sums the squares, which intervals need.
- `site_sums`, for larger sites, and `cell_masses`, for kernels too narrow for the nodes. They integrate each
  kernel exactly, which no sum at places can do. `blocks` limits the pairs that are in memory at once.

Neighbours:

- `geo.nearest.nearest_points`: up to a few dozen nearest points, for many places at once.
- SciPy's `KDTree`: everything within a distance, hundreds of neighbours, or one tree for many searches.
"""
