"""Finish the trainings that began as models of version 1. Nothing here runs for a new training."""
