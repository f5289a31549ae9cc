"""Fit the confidence and write it into the package: `python -m ms2rank.training.confidence DATA POOL WORK`.

The searches take about half a CPU hour. They are kept in WORK, so the command goes on after an interruption.
"""

import argparse
from pathlib import Path

from ms2rank.training.confidence.train import train_confidence

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds library/, studies/ and bench/")
    parser.add_argument("pool", type=Path, help="a large built database of mostly little-known structures")
    parser.add_argument("work", type=Path, help="a folder for the searches")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    train_confidence(given.data, given.pool, given.work, given.jobs)
