"""How often vents open."""
