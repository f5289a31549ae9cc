"""The JSON API. Its handlers are plain functions, so they run on threads and never hold up the page."""
