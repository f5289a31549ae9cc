"""Prepare a study: what is learned from all its queries before any is searched."""
