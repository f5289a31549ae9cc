"""From raw runs to an aligned table of features; feature tables and sample sheets."""
