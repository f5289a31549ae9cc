"""What the two formats for whole instrument runs, mzML and mzXML, have in common."""

from collections.abc import Iterable, Iterator

from ms2rank.spectra.record import Scan, SpectrumRecord
from ms2rank.spectra.spectrum import Isolation

_WIDEST_WINDOW_AS_LIMITS_DA = 10.0


def with_survey_scans(records: Iterable[SpectrumRecord]) -> Iterator[SpectrumRecord]:
    """The records that are not MS1, each with the latest MS1 scan of its polarity, since a run can switch."""
    latest: dict[str | None, Scan] = {}
    for record in records:
        polarity = record.fields.get("polarity")
        if record.scans[0].level == 1:
            latest[polarity] = record.scans[0]
            continue
        if polarity in latest:
            record.scans.append(latest[polarity])
        yield record


def isolation_of(target_mz: float | None, below: float | None, above: float | None) -> Isolation | None:
    """The isolation from its target and its two offsets. Converters write 0 for an offset that they lack."""
    if not target_mz:
        return None
    if below is None or above is None or not abs(below) + abs(above) > 0:
        return Isolation(target_mz)
    if below < target_mz < above < below + _WIDEST_WINDOW_AS_LIMITS_DA:
        return Isolation(target_mz, (below, above))  # these are the window's limits, and no offsets
    return Isolation(target_mz, (target_mz - abs(below), target_mz + abs(above)))


def analyser_of(filter_line: str, analysers: list[str]) -> str:
    """The analyser of one scan. On hybrid instruments only Thermo's filter line is sure to tell."""
    if filter_line.startswith(("FTMS", "ITMS", "ASTMS")):
        return {"F": "Fourier transform", "I": "ion trap", "A": "Astral"}[filter_line[0]]
    return "triple quadrupole" if analysers == ["quadrupole"] * 3 else ", ".join(analysers)
