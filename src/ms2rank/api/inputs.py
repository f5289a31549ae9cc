"""Read spectra without searching them."""

from collections.abc import Iterator
from typing import Any

from ms2rank.base.resources import DATA
from ms2rank.spectra.inputs import queries_of
from ms2rank.spectra.options import ReadOptions
from ms2rank.spectra.spectrum import Query

EXAMPLES = DATA / "examples.mgf"


def read_spectra(
    spectra: Any, *, precursor_mz: float | None = None, polarity: str | None = None
) -> Iterator[Query]:
    """Read spectra one by one, without searching them.

    Args:
        spectra: A file, a folder, a matchms spectrum, an (n, 2) array of m/z and intensity, a tuple
            `(mz, intensity)`, a dictionary, a DataFrame, or several of these. A DataFrame has a row for each
            spectrum or for each peak. It and a dictionary need `mz` and `intensity`, or `peaks`.
        precursor_mz: The precursor of spectra that state none.
        polarity: `pos` or `neg`, for spectra that state no polarity.

    Returns:
        The queries, each with its `file`, `id`, `notes` and `spectrum`. If a query cannot be searched,
            its `spectrum` is None and its `notes` say why.
    """
    return queries_of(spectra, ReadOptions.checked(precursor_mz, polarity))
