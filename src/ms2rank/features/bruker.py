"""Read a timsTOF's `.d` folder through pyOpenMS, as the records that the readers of mzML and mzXML yield."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from ms2rank.base.errors import InputError
from ms2rank.features.openms import openms
from ms2rank.spectra.formats.raw import isolation_of
from ms2rank.spectra.record import Points, Scan, SpectrumRecord

INDEX = "analysis.tdf"

# Without centroiding in mass and mobility, a frame has every count of the detector.
_CENTROID_PPM, _CENTROID_MOBILITY_PERCENT = 10.0, 3.0


def bruker_scans(folder: Path) -> Iterator[SpectrumRecord]:
    config = openms().BrukerTimsFile.Config()
    config.ms1_centroid_mz_ppm, config.ms1_centroid_im_pct = _CENTROID_PPM, _CENTROID_MOBILITY_PERCENT
    try:
        polarities = _polarities(folder)
        experiment = openms().BrukerTimsFile().load(str(folder), config)
    except (RuntimeError, sqlite3.Error) as error:
        raise InputError(f"{folder}: the .d folder is incomplete or damaged ({error})") from error
    for spectrum in experiment:
        native_id = spectrum.getNativeID()
        fields = {
            "retention_seconds": repr(spectrum.getRT()),
            "polarity": polarities.get(native_id.partition(" ")[0], ""),
        }
        isolation = None
        for precursor in spectrum.getPrecursors()[:1]:
            fields["precursor_mz"] = repr(precursor.getMZ())
            offsets = precursor.getIsolationWindowLowerOffset(), precursor.getIsolationWindowUpperOffset()
            isolation = isolation_of(precursor.getMZ(), *offsets)
        load = partial(_points, *spectrum.get_peaks())
        scan = Scan(load, spectrum.getMSLevel(), profile=False, has_mobility=True)
        yield SpectrumRecord(fields, [scan], native_id=native_id, isolation=isolation)


def _points(mz: Any, intensity: Any) -> Points:
    return Points(mz, intensity.astype(float))


def _polarities(folder: Path) -> dict[str, str]:
    """By the start of a spectrum's id. pyOpenMS does not pass them on."""
    address = f"{(folder / INDEX).absolute().as_uri()}?immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as index:
        return {f"frame={frame}": sign for frame, sign in index.execute("SELECT Id, Polarity FROM Frames")}
