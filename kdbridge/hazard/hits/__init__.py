"""Sites that are hit from a distance: by dikes, within a buffer, or by flows."""
