"""`ms2rank features`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ms2rank
from ms2rank.cli import options
from ms2rank.cli.reporting import metered, say


def features(
    runs: Annotated[
        list[Path], Argument(help="mzML or mzXML, gzipped too; Bruker's .d; or folders of them.")
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="Gets features.csv and features.mgf.")
    ],
    samples: options.Samples = None,
    resume: options.Resume = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    polarity: options.Polarity = None,
    noise: options.Noise = None,
    peak_width: options.PeakWidth = None,
    ms1_ppm: options.Ms1Ppm = None,
) -> None:
    """Find, align and link the features of raw runs (extra `raw`)."""
    arguments = dict(locals())
    with metered("--resume goes on after the finished runs") as meter:
        found = ms2rank.find_features(**arguments, progress=meter)
    say(f"{features_summary(found.run)}\nWrote {found.table} and {found.spectra}.")


def features_summary(record: Mapping[str, Any]) -> str:
    counts = record["summary"]
    text = f"Runs: {counts['runs']:,}."
    if record["left_out"]:
        text += f" Left out: {len(record['left_out']):,}."
    text += f" Features: {counts['features']:,}. With MS/MS: {counts['with_spectrum']:,}."
    if "background" in counts:
        text += f" As strong in the blanks: {counts['background']:,}."
    if scans := counts["fragment_scans"]:
        text += (
            f" MS/MS scans that belong to a feature: {counts['fragment_scans_in_features']:,} of {scans:,}."
        )
    return text
