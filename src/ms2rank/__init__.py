"""Name the small molecule behind an MS/MS spectrum."""
