"""Before the first search, compile its kernels on all cores at once, by running each part on a tiny case."""

import logging
from collections import deque
from collections.abc import Callable
from operator import call

import numpy as np

from ms2rank.base.compiled import are_compiled
from ms2rank.chem.adducts import PROTONATED
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import standardise
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.formulas.ranking import rank_formulas
from ms2rank.network.graph import Effort, mutual_pairs
from ms2rank.network.top_peaks import sketches_of
from ms2rank.parallel.mapping import ordered_map, usable_cpus
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fingerprint.structure_keys import structure_keys
from ms2rank.scorers.fingerprint.table import EmbeddingTable, known_rows
from ms2rank.scorers.fragmenter.graphs import make_graphs
from ms2rank.scorers.fragmenter.ions import ION_TYPES, Precursor
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.observed import Observed, match_peaks
from ms2rank.scorers.fragmenter.shortlist import choose, describe, formula_groups
from ms2rank.scorers.fragmenter.simulation import ion_shares
from ms2rank.scorers.fragments import FragmentScorer
from ms2rank.scorers.gan.tuned_features import BinsAndPeaks, KeysAndFragments
from ms2rank.scorers.protocol import Candidate
from ms2rank.spectra.spectrum import Peaks, Spectrum

_SMILES = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
_SPECTRUM = Spectrum(
    Peaks([42.0338, 56.0495, 69.0447, 83.0604, 110.0713, 123.0427, 138.0662], [2, 1, 2, 2, 5, 2, 9]),
    195.0877,
    1,
)

_log = logging.getLogger("ms2rank")


def compile_ahead(jobs: int | None) -> None:
    """Whatever this leaves out is compiled when the search first needs it."""
    waiting = [part for part, modules in PARTS.items() if not are_compiled(*modules)]
    if len(waiting) < 2:
        return
    _log.info("Compiling for this computer. That takes some seconds, and only the first time.")
    if (jobs := min(jobs or usable_cpus(), len(waiting))) > 1:
        deque(ordered_map(call, waiting, jobs, worth_it=1, on_crash=lambda _: None), maxlen=0)


def _forward_model() -> None:
    structure = standardise(_SMILES)
    molecule = Molecule.of(molecular_graph(structure), 64)
    pairs, groups = [(molecule, Precursor.of(structure, PROTONATED))], formula_groups(molecule)[0]
    chosen, mz = describe(pairs, make_graphs(pairs), [choose(np.zeros(len(groups), np.float32), groups, 8)])
    shapes = (1, 1, 8), (1, 8, ION_TYPES), mz.shape
    ion_shares([np.ones(shape, np.float32) for shape in shapes], chosen.numbers[0])
    match_peaks(mz[0], Observed.of(_SPECTRUM, PROTONATED, FRAGMENT_TOLERANCE))


def _gan() -> None:
    keys = KeysAndFragments({"keys": [0], "fragments": 8})
    keys.batch([keys.featurise(standardise(_SMILES))])
    BinsAndPeaks([0]).featurise(_SPECTRUM)


def _formulas() -> None:
    rank_formulas(_SPECTRUM, [PROTONATED])


def _explained_peaks() -> None:
    FragmentScorer().score(Analysis(_SPECTRUM), [Candidate(standardise(_SMILES), PROTONATED)])


def _fingerprint() -> None:
    keys, _ = structure_keys(molecular_graph(standardise(_SMILES)))
    table = EmbeddingTable.of(keys, np.ones(len(keys)), np.ones((len(keys), 2)), np.zeros(2))
    table.embed(*known_rows(table.keys, keys, table.weights))


def _network() -> None:
    for sketches in sketches_of([_SPECTRUM, _SPECTRUM]):
        mutual_pairs(sketches, Effort())


def _within(package: str, modules: str) -> list[str]:
    return [f"ms2rank.{package}.{module}" for module in modules.split()]


PARTS: dict[Callable[[], None], list[str]] = {
    _forward_model: [
        *_within("fragments", "likeliest"),
        *_within("scorers.fragmenter", "molecule graphs shortlist ions simulation observed"),
    ],
    _formulas: _within("formulas", "candidates screen decomposition trees.graph trees.solver"),
    _explained_peaks: _within("fragments", "chemistry matching"),
    _fingerprint: [
        *_within("chem", "bond_orders graph topology"),
        *_within("scorers.fingerprint", "structure_keys table"),
    ],
    _network: _within("network", "similarity"),
    _gan: _within("scorers.gan", "channels tuned_features"),
}
"""Each with the modules whose kernels it runs. The longest come first, so that the cores finish together."""
