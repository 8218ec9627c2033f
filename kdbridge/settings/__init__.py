"""Every setting, declared once. Flags, keywords, TOML keys, help and the record all come from here."""
