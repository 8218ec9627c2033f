"""A model on a grid, with its contours."""
