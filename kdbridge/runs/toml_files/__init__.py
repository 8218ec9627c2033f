"""The TOML files that list fields or the sources of a mix."""
