import pytest

from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import Formula
from ms2rank.spectra.spectrum import Peaks, Spectrum


def _spectrum_of(formula, adduct, fragments, noise=(), **fields):
    """Exact peaks of neutral fragments, each `formula` or `(formula, ion)`, weaker and weaker."""
    ion = parse_adduct(adduct)
    usual = "[M+H]+" if ion.polarity > 0 else "[M-H]-"
    pairs = [(each, usual) if isinstance(each, str) else each for each in fragments]
    mz = [*(parse_adduct(kind).mz(Formula.parse(text).mass) for text, kind in pairs), *noise]
    peaks = Peaks(mz, [1000 * 0.9**index for index in range(len(mz))])
    return Spectrum(peaks, ion.mz(Formula.parse(formula).mass), ion.polarity, ion, abs(ion.charge), **fields)


@pytest.fixture(scope="session")
def spectrum_of():
    return _spectrum_of


@pytest.fixture(scope="session")
def tryptophan():
    fragments = ["C11H9NO2", "C9H7NO", "C10H10N2", "C10H9N", "C8H7N", "C11H7NO", "C9H9N", "C11H12N2O2"]
    return _spectrum_of("C11H12N2O2", "[M+H]+", fragments, noise=[101.7])
