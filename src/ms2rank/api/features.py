"""From raw runs to a feature table."""

from collections.abc import Iterable
from pathlib import Path

from ms2rank.base.progress import Progress
from ms2rank.base.types import PathLike
from ms2rank.features.finding import Finding, FoundFeatures
from ms2rank.features.runs import run_files
from ms2rank.features.settings import FindOptions
from ms2rank.spectra.options import ReadOptions


def find_features(
    runs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    samples: PathLike | None = None,
    noise: float | None = None,
    peak_width: float | None = None,
    ms1_ppm: float | None = None,
    polarity: str | None = None,
    resume: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> FoundFeatures:
    """Find, align and link the features of raw runs, as `ms2rank features` does. It needs the extra `raw`.

    A damaged run is named in a warning and left out.

    Args:
        runs: Files in mzML or mzXML, gzipped or not, Bruker's `.d` folders, or folders that hold them.
        output: The folder that gets `features.csv`, `features.mgf`, `features.run.json` and, for a report,
            `features.chromatograms`.
        samples: A sample sheet, which says which runs are blanks or QCs, and each one's group.
        noise: The intensity of noise in MS1. A peak must be three times as tall. Like the next two, it is
            estimated from each run by default.
        peak_width: The usual width of a chromatographic peak at half its height, in seconds.
        ms1_ppm: How far the MS1 centroids of one ion lie from its m/z.
        polarity: `pos` or `neg`, for runs that state no polarity.
        resume: Go on from the checkpoint that an interrupted finding left in the folder.
        jobs: The number of worker processes, each of which holds one run in memory. By default there is
            one for each usable CPU.
        scheduler: The address of a Dask scheduler, whose workers must see the runs under the same paths.
        progress: A function that is called with `(unit, done, total)` as one tuple.

    Returns:
        The paths `table` and `spectra`, and the record `run`.

    Raises:
        InputError: No run can be used, or the folder cannot be written.
    """
    options = FindOptions(noise, peak_width, ms1_ppm, ReadOptions.checked(None, polarity).polarity)
    sheet = None if samples is None else Path(samples)
    return Finding(Path(output), options, sheet, resume, jobs, scheduler, progress).carry_out(run_files(runs))
