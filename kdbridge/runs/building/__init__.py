"""Building recipes, sites and rates from the settings that declare them."""
