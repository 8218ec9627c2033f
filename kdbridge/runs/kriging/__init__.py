"""What variogram and krige share."""
