"""Find the raw runs among files and folders, and read one."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.errors import InputError, cannot_read
from ms2rank.base.hashing import Checksum, HashedPath
from ms2rank.base.text import format_suffix
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.features.bruker import INDEX, bruker_scans
from ms2rank.features.openms import openms
from ms2rank.features.survey import Survey
from ms2rank.spectra.fields import polarity_of
from ms2rank.spectra.formats import detect_format
from ms2rank.spectra.formats.mzml import MZML, mzml_scans
from ms2rank.spectra.formats.mzxml import MZXML, mzxml_scans
from ms2rank.spectra.formats.vendors import TIMSTOF, refuse_vendors_file, vendors_format
from ms2rank.spectra.loading import sorted_points
from ms2rank.spectra.merging import merge_peaks, sum_close_peaks
from ms2rank.spectra.reading import spectrum_files
from ms2rank.spectra.record import Scan, SpectrumRecord
from ms2rank.spectra.resolution import is_nominal_analyser, is_profile
from ms2rank.spectra.retention import retention_seconds
from ms2rank.spectra.spectrum import Peaks

MIN_SCANS = 10
"""Of MS1, in one polarity. Fewer cannot show a chromatographic peak."""

_SCANS_OF = {MZML.name: mzml_scans, MZXML.name: mzxml_scans}

_log = logging.getLogger("ms2rank")


class RunFile(NamedTuple):
    given: str
    """The path as the user wrote it."""
    path: Path
    """Absolute, because a worker may have another working folder."""

    @property
    def name(self) -> str:
        """Of the run's column in the table."""
        return self.path.name[:-3] if self.path.name.lower().endswith(".gz") else self.path.name


@dataclass
class Run:
    """Surveys and fragment scans are listed by polarity: 1, -1, or 0 where the run states none."""

    surveys: dict[int, Survey] = field(default_factory=dict)
    fragment_scans: dict[int, list[tuple[float, SpectrumRecord]]] = field(default_factory=dict)
    """Each with its time. Their peaks are not decoded yet."""
    checksum: Checksum | None = None
    warnings: list[str] = field(default_factory=list)


def run_files(given: Any) -> list[RunFile]:
    """From one path or several. A folder stands for the runs in it, whatever else it holds."""
    paths = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("features are found in files: give the paths of the runs")
    found: dict[Path, RunFile] = {}
    for path in map(Path, paths):
        try:
            path.stat()
        except OSError as error:
            raise cannot_read(path, error) from error
        if path.is_dir() and not vendors_format(path):
            files = list(_runs_in(path))
            if not files:
                raise InputError(f"{path}: the folder holds no run in mzML, mzXML or Bruker's .d")
        elif path.is_file() or path.is_dir():
            _refuse_unless_bruker(path)
            files = [path]
        else:
            raise InputError(f"{path}: a run is read twice, so it must be a file, and no pipe or device")
        for file in files:
            found.setdefault(file.resolve(), RunFile(str(file), file.absolute()))
    named: dict[str, RunFile] = {}
    for run in found.values():
        if (other := named.setdefault(run.name, run)) is not run:
            raise InputError(f"{other.given} and {run.given} would share one column; rename one of them")
    if not named:
        raise InputError("no run is given")
    return list(named.values())


def _runs_in(folder: Path) -> Iterator[Path]:
    files = [file for file in spectrum_files([folder]) if not file.name.startswith("._")]  # macOS adds those
    converted = [file for file in files if format_suffix(file) in (*MZML.suffixes, *MZXML.suffixes)]
    stems = {Path(file.name.removesuffix(".gz")).stem for file in converted}
    for file in files:
        if file in converted:
            yield file
        elif vendors_format(file) and file.stem.removesuffix(".wiff") not in stems:
            try:
                _refuse_unless_bruker(file)
                yield file
            except InputError as error:
                _log.warning("Left out %s", error)


def _refuse_unless_bruker(path: Path) -> None:
    if not (path.is_dir() and vendors_format(path) == TIMSTOF):
        refuse_vendors_file(path)


def read_run(path: Path, default_polarity: int) -> Run:
    """Raises `InputError` if the run is damaged or has too few MS1 scans."""
    hashed = HashedPath.of(path / INDEX if path.is_dir() else path)
    run, unread = Run(), []
    surveys: dict[tuple[int, int], dict[float, list[Peaks]]] = defaultdict(lambda: defaultdict(list))
    for record in bruker_scans(path) if path.is_dir() else _scans(hashed):
        scan, (time, _) = record.scans[0], retention_seconds(record.fields)
        polarity = polarity_of(record.fields.get("polarity", "")) or default_polarity
        if scan.level == 1 and is_nominal_analyser(record.fields.get("instrument_type", "")):
            unread.append("it has low resolution")
        elif time is None:
            unread.append("it has no retention time")
        elif scan.level == 2:
            run.fragment_scans.setdefault(polarity, []).append((time, record))
        elif scan.level == 1 and not record.is_calibration:
            try:
                centroids = _centroids(scan)
            except ValueError as error:
                unread.append(str(error))
            else:
                # Each ion mobility may be a scan of its own.
                surveys[record.function, polarity][time].append(centroids)
    for function, polarity in sorted(surveys):  # Waters' lock spray is a later function than the survey.
        scans = surveys.pop((function, polarity))
        if len(times := sorted(scans)) >= MIN_SCANS and polarity not in run.surveys:
            merged = [merge_peaks(scans[time], FRAGMENT_TOLERANCE) for time in times]
            run.surveys[polarity] = Survey(times, merged)
    cause = f"{len(unread)} scan(s) were left out; the first because {unread[0]}" if unread else ""
    if not run.surveys:
        raise InputError(f"{path}: it has fewer than {MIN_SCANS} MS1 scans{cause and f' ({cause})'}")
    run.checksum, run.warnings = hashed.checksum(), [cause] if cause else []
    return run


def _scans(path: Path) -> Iterator[SpectrumRecord]:
    if (name := detect_format(path).name) not in _SCANS_OF:
        raise InputError(f"{path}: this is {name}, and features are found only in mzML, mzXML or Bruker's .d")
    return _SCANS_OF[name](path)


def _centroids(scan: Scan) -> Peaks:
    mz, intensity = sorted_points(scan, [], None)
    if scan.has_mobility:
        return sum_close_peaks(Peaks(mz, intensity), FRAGMENT_TOLERANCE)
    if not is_profile(mz, intensity, scan.profile):
        return Peaks(mz, intensity)
    profile, picked = openms().MSSpectrum(), openms().MSSpectrum()
    profile.set_peaks((mz, intensity.astype(np.float32)))
    openms().PeakPickerHiRes().pick(profile, picked)
    return Peaks(*picked.get_peaks())
