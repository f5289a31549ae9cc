import numpy as np
import pytest

from ms2rank.chem.adducts import PROTONATED
from ms2rank.chem.tolerance import Tolerance
from ms2rank.formulas import screen
from ms2rank.formulas.decomposition import subformulas
from ms2rank.formulas.elements import alphabet_of
from ms2rank.formulas.ionisation import ionisation_of
from ms2rank.formulas.statistics import shipped_statistics
from ms2rank.formulas.trees.graph import score_fragments
from ms2rank.formulas.trees.peaks import TreePeaks
from ms2rank.spectra.spectrum import Peaks, Spectrum


@pytest.mark.parametrize("memory", [1 << 16, 1100])
@pytest.mark.parametrize("tolerance", [0.005, 0.3])
def test_each_root_scores_as_it_would_alone(tolerance, memory, monkeypatch):
    monkeypatch.setattr(screen, "_REMEMBERED_SUBFORMULAS", memory)
    random, ionisation = np.random.default_rng(0), ionisation_of(PROTONATED)
    peaks = Peaks(random.integers(50, 300, 12) * 1.0005, random.random(12))
    targets = TreePeaks(Spectrum(peaks, 400.0), Tolerance(0, tolerance)).targets(ionisation)
    alphabet, common = alphabet_of(("C", "H", "N", "O", "Cl"), 0.0), shipped_statistics().fragment_tables[1]
    roots = random.integers([5, 5, 0, 0, 0, 0], [20, 40, 5, 7, 3, 1], (40, 6))

    def alone(root):
        found = np.empty((9999, 6), int), np.empty(9999, int), np.empty(9999)
        count, _ = subformulas(root, alphabet, targets.mass, targets.tolerance, 10**6, *found)
        counts, target, error = (each[:count] for each in found)
        scores = score_fragments(counts, target, error, alphabet, targets, common, ionisation.hydrogens)
        return sum(scores[target == peak].max(initial=0) for peak in range(12))

    together = screen.explained_peaks(roots, alphabet, targets, common, ionisation.hydrogens)
    assert together == pytest.approx([alone(root) for root in roots])
    assert len(set(together)) > 20
