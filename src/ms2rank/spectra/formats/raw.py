"""What the two formats for whole instrument runs, mzML and mzXML, have in common."""

from collections.abc import Iterator

from ms2rank.spectra.record import Record, Scan


class SurveyScans:
    """The latest MS1 scan of each polarity, since a run can switch between them."""

    def __init__(self) -> None:
        self._latest: dict[str | None, Scan] = {}

    def attach(self, record: Record) -> Iterator[Record]:
        """Keep an MS1 record; pass on any other, with the MS1 scan that preceded it."""
        polarity = record.fields.get("polarity")
        if record.scans[0].level == 1:
            self._latest[polarity] = record.scans[0]
            return
        if polarity in self._latest:
            record.scans.append(self._latest[polarity])
        yield record


def analyser_of(filter_line: str, analysers: list[str]) -> str:
    """The analyser of one scan. On hybrid instruments only Thermo's filter line is sure to tell."""
    if filter_line.startswith(("FTMS", "ITMS", "ASTMS")):
        return {"F": "Fourier transform", "I": "ion trap", "A": "Astral"}[filter_line[0]]
    return "triple quadrupole" if analysers == ["quadrupole"] * 3 else ", ".join(analysers)
