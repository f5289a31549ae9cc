"""Check a file's polarity: a plus sign that is only a default, and fragments of the other polarity."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.spool import ScratchError, Spool
from ms2rank.spectra.common_fragments import positive_log_odds, telling_peaks
from ms2rank.spectra.ion import bare_sign, has_minus_sign
from ms2rank.spectra.record import SpectrumRecord
from ms2rank.spectra.spectrum import Spectrum


def with_meant_plus_signs(records: Iterator[SpectrumRecord]) -> Iterator[SpectrumRecord]:
    """In a file that has a minus anywhere, a bare plus becomes an ion mode, which no option outranks.

    From the first bare plus, records wait on disk until a minus comes or the file ends.
    """
    has_minus = False
    failure = None
    with Spool[SpectrumRecord]() as waiting:
        try:
            for record in records:
                has_minus = has_minus_sign(record.fields)
                # A single scan has its polarity from the instrument, or not at all.
                if len(waiting) or (bare_sign(record.fields) > 0 and not record.isolation):
                    waiting.append(record)
                else:
                    yield record
                if has_minus:
                    break
        except ScratchError:
            raise
        except InputError as error:
            failure = error  # it comes after the records that were read before it
        for record in chain(waiting, records):
            if has_minus and bare_sign(record.fields) > 0:
                record.fields["polarity"] = "positive"
            yield record
    if failure:
        raise failure


_SPECTRA_CHECKED = 40  # up to twice as many of each polarity in a file; more would only cost time
_MOST_NATS_FROM_ONE = 12.0
# One spectrum then needs 7 nats, which about one rightly marked spectrum in a thousand reaches. Each
# further one must add its share, because an offset in the masses leans them all a little the same way.
_PLAIN_NATS, _PLAIN_NATS_FOR_EACH = 5.5, 1.5
_LEANING_NATS, _PLAIN_SHARE = 2.0, 0.8  # of the spectra that lean this far either way, this share must agree


class _Sample:
    """Evenly spaced spectra of a file of unknown length, whose start is often only the solvent front."""

    def __init__(self) -> None:
        self._spectra: list[Spectrum] = []
        self._seen, self._stride = 0, 1

    def add(self, spectrum: Spectrum) -> None:
        if self._seen % self._stride == 0:
            self._spectra.append(spectrum)
        self._seen += 1
        if len(self._spectra) == 2 * _SPECTRA_CHECKED:
            self._spectra, self._stride = self._spectra[::2], 2 * self._stride

    def contradicts_its_polarity(self) -> bool:
        # More spectra of one precursor would only repeat its evidence.
        distinct = {round(each.precursor_mz): each for each in self._spectra if len(telling_peaks(each))}
        against = [-spectrum.polarity * positive_log_odds(spectrum) for spectrum in distinct.values()]
        evidence = np.clip(against, -_MOST_NATS_FROM_ONE, _MOST_NATS_FROM_ONE)
        if evidence.sum() < _PLAIN_NATS + _PLAIN_NATS_FOR_EACH * len(evidence):
            return False
        leaning = evidence[np.abs(evidence) >= _LEANING_NATS]
        return bool(np.count_nonzero(leaning > 0) >= _PLAIN_SHARE * len(leaning))


class PolarityCheck:
    """Gathers the evidence of one file."""

    def __init__(self) -> None:
        self._samples = {1: _Sample(), -1: _Sample()}

    def add(self, spectrum: Spectrum) -> None:
        # An adduct is rarely written without knowing the polarity, so libraries are spared the work.
        if spectrum.polarity and not spectrum.low_resolution and not spectrum.adduct:
            self._samples[spectrum.polarity].add(spectrum)

    def warning(self) -> str:
        """What to tell the user, or an empty string."""
        if self._samples[1].contradicts_its_polarity():
            return (
                "the spectra are marked as positive, but their fragments are those of negative ions; "
                "if they are negative, give --polarity neg, and correct any ion mode that the file states"
            )
        if self._samples[-1].contradicts_its_polarity():
            return (
                "the spectra are taken as negative, but their fragments are those of positive ions; "
                "if they are positive, give --polarity pos, and correct any sign or ion mode in the file"
            )
        return ""
