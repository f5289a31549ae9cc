import pickle

import pytest

import ms2rank
from ms2rank.chem.structure import standardise
from ms2rank.libraries.search import ReferenceLibrary

CAFFEINE = "Cn1c(=O)c2c(ncn2C)n(C)c1=O"
ISOMER = "CN(C)N=Nc1ccc([N+](=O)[O-])cc1"
THEOPHYLLINE = "Cn1c(=O)c2[nH]cnc2n(C)c1=O"
METHYLENE = 14.01565


@pytest.fixture
def library(caffeine, tmp_path):
    """Write references that have caffeine's peaks, shifted with their precursor."""

    def write(*entries):
        blocks = []
        for name, smiles, shift in entries:
            peaks = zip(caffeine.peaks.mz + shift, caffeine.peaks.intensity, strict=True)
            lines = "".join(f"{mz:.4f} {height}\n" for mz, height in peaks)
            head = f"NAME={name}\nSMILES={smiles}\nPEPMASS={caffeine.precursor_mz + shift:.4f}\nCHARGE=1+"
            blocks.append(f"BEGIN IONS\n{head}\n{lines}END IONS\n")
        (tmp_path / "library.mgf").write_text("".join(blocks))
        return tmp_path / "library.mgf"

    return write


@pytest.mark.parametrize("scorer", ["library", "fused"])
def test_a_good_match_outranks_the_in_silico_evidence(caffeine, library, scorer):
    path = library(("our standard", ISOMER, 0))
    best, other = ms2rank.identify(caffeine, candidates=[CAFFEINE, ISOMER], library=path, scorer=scorer)
    assert (best["id"], best["library_match"], other["library_match"]) == (ISOMER, "our standard", None)
    assert best["library_score"] == pytest.approx(1, abs=1e-3)


def test_a_match_raises_the_confidence(caffeine, library):
    with_match = ms2rank.identify(caffeine, library=library(("caffeine", CAFFEINE, 0)))[0]
    assert with_match["confidence"] > ms2rank.identify(caffeine)[0]["confidence"]


def test_an_analogue_supports_the_candidate_that_is_like_it(caffeine, library):
    path = library(("theophylline", THEOPHYLLINE, -METHYLENE))
    best, other = ms2rank.identify(caffeine, candidates=[ISOMER, CAFFEINE], library=path, scorer="library")
    assert best["id"] == CAFFEINE
    assert 0.75 > best["score"] > 5 * other["score"]
    assert best["library_match"] is None


def test_a_reference_compound_is_found_although_the_database_lacks_it(caffeine, library, tmp_path):
    (tmp_path / "few.smi").write_text(ISOMER)
    best = ms2rank.identify(caffeine, db=tmp_path / "few.smi", library=library(("ours", CAFFEINE, 0)))[0]
    assert (best["smiles"], best["name"], best["id"]) == (CAFFEINE, "ours", "library:RYYVLZVUVIJVGH")


def test_references_that_cannot_be_used_are_counted(cli, quirks, library):
    path = library(("good", CAFFEINE, 0), ("no structure", "", 0), ("another mass", THEOPHYLLINE, 0))
    result = cli("identify", quirks / "clean.mgf", "--library", path, "--scorer", "library")
    assert result.status == 0
    assert "1 (no usable structure), 1 (the precursor does not fit the structure)" in result.err


def test_a_library_without_structures_and_a_scorer_without_its_library_are_refused(cli, quirks, library):
    for options, cause in (
        (["--library", library(("nameless", "", 0))], "needs spectra with a SMILES or InChI"),
        (["--scorer", "library"], "--library FILE"),
        (["--scorer", "midas", "--library", quirks / "clean.mgf"], "uses no library"),
    ):
        result = cli("identify", quirks / "clean.mgf", *options)
        assert (result.status, cause in result.err) == (2, True)


def test_a_library_that_was_searched_can_be_sent_to_a_worker(caffeine, library):
    references = ReferenceLibrary.read(library(("theophylline", THEOPHYLLINE, -METHYLENE)))
    found = references.search(caffeine).analogues(1)
    assert pickle.loads(pickle.dumps(references)).search(caffeine).analogues(1) == found != []


def test_a_library_without_spectra_matches_nothing(caffeine):
    """Training makes one for a compound that has no other spectrum than the query."""
    empty = ReferenceLibrary([])
    assert empty.search(caffeine).best_match(standardise(CAFFEINE)) is None
    assert empty.search(caffeine).analogues(1) == empty.between(0, 1000) == []
