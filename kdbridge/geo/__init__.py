"""Bodies, planes, grids and regions."""
