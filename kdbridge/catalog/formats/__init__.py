"""Opening files of each format, and turning them into rows."""
