"""Models of version 1, which users may have stored. Nothing here runs for a model of today."""
