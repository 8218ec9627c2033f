"""An interval for a site's true probability."""
