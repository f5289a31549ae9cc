"""The web server: a form and a JSON API in front of `identify`. It needs the extra `web`."""
