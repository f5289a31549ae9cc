"""The HTML report. Python packs the data, and the scripts in `assets` draw it on demand."""
