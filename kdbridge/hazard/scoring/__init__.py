"""Which model best places unseen vents."""
