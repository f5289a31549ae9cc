import pickle
from pathlib import Path

import numpy as np
import pytest
from ms_entropy import FlashEntropySearch

import ms2rank
from ms2rank import InputError
from ms2rank.base import array_file
from ms2rank.chem.structure import standardise
from ms2rank.libraries import analogues
from ms2rank.libraries import file as stored
from ms2rank.libraries import spectrum as entries
from ms2rank.libraries.file import Packer
from ms2rank.libraries.search import ReferenceLibrary
from ms2rank.libraries.spectrum import LibrarySpectrum

REFERENCES = [
    ("caffeine", "Cn1cnc2c1c(=O)n(C)c(=O)n2C", "[M+H]+", 195.0877, "110.0713 260\n138.0662 1000"),
    ("théophylline", "Cn1c(=O)c2[nH]cnc2n(C)c1=O", "[M+H]+", 181.072, "96.0556 200\n124.0505 1000"),
    ("caffeine, harder", "CN1C=NC2=C1C(=O)N(C(=O)N2C)C", "[M+H]+", 195.0877, "69.0447 900\n110.0713 1000"),
    ("tryptophan", "NC(Cc1c[nH]c2ccccc12)C(=O)O", "[M-H]-", 203.0826, "74.0248 300\n116.0506 1000"),
    ("choline, in a trap", "C[N+](C)(C)CCO", "[M]+", 104, "45 100\n58 200\n60 1000\n61 20\n87 9"),
    ("nameless", "", "[M+H]+", 195.0877, "138.0662 1000"),
]
BLOCK = "BEGIN IONS\nNAME={}\nSMILES={}\nADDUCT={}\nPEPMASS={}\n{}\nEND IONS\n"


@pytest.fixture
def plain(tmp_path):
    (tmp_path / "ours.mgf").write_text("".join(BLOCK.format(*each) for each in REFERENCES), "utf-8")
    return tmp_path / "ours.mgf"


@pytest.fixture
def built(plain):
    ms2rank.build_library(plain, plain.with_suffix(".ms2lib"))
    return plain.with_suffix(".ms2lib")


def searched(quirks, library):
    options = {"db": quirks / "compounds.tsv", "scorer": "library", "jobs": 1}
    return ms2rank.identify(
        [quirks / "clean.mgf", quirks / "charge-minus-zero.mgf"], library=library, **options
    ).rows


@pytest.mark.parametrize("version", [1, 2])
def test_a_built_library_gives_what_its_source_gives_and_so_do_released_ones(quirks, plain, built, version):
    released = Path(__file__).with_name(f"version{version}.ms2lib")
    rows = searched(quirks, plain)
    assert {"caffeine", "tryptophan"} <= {row["library_match"] for row in rows}
    assert searched(quirks, built) == rows
    assert [(row["id"], row["library_match"], row["score"]) for row in searched(quirks, released)] == [
        (row["id"], row["library_match"], pytest.approx(row["score"], abs=1e-5)) for row in rows
    ]


@pytest.mark.parametrize("is_built", [False, True])
@pytest.mark.parametrize(
    ("level", "claim"), [("2", "library match"), ("3", "structure"), ("Level 4", "structure")]
)
def test_a_match_has_no_better_level_than_its_record(quirks, tmp_path, is_built, level, claim):
    spectra, library = quirks / "clean.mgf", tmp_path / "named.mgf"
    stated = f"BEGIN IONS\nSMILES={REFERENCES[0][1]}\nCONFIDENCE_LEVEL={level}"
    library.write_text(BLOCK.format(*REFERENCES[3]) + spectra.read_text().replace("BEGIN IONS", stated, 1))
    if is_built:
        ms2rank.build_library(library, library := library.with_suffix(".ms2lib"))
    best = ms2rank.identify(spectra, library=library, jobs=1).rows[0]
    assert (best["name"], best["claim"]) == ("caffeine", claim)
    assert ("tentatively" in (best["message"] or "")) == (claim == "structure")


def test_the_command_counts_and_describes(cli, plain, tmp_path):
    result = cli("library", "build", plain, "-o", tmp_path / "any name")
    assert result.err == "5 spectra of 4 compounds; left out: 1 (no usable structure).\n"
    shown = cli("library", "info", tmp_path / "any name").out
    assert "ours.mgf" in shown and "1: no usable structure" in shown
    assert "not a built library" in cli("library", "info", plain).err


def test_workers_build_the_same_file(plain, built, monkeypatch):
    monkeypatch.setattr(entries, "_BATCH", 2)
    monkeypatch.setattr(entries, "_BATCHES_WORTH_WORKERS", 1)
    ms2rank.build_library(plain, built.with_stem("spread"), jobs=2)
    assert built.with_stem("spread").read_bytes() == built.read_bytes()


def test_a_worker_gets_only_the_path(built, caffeine):
    library = ReferenceLibrary.read(built)
    found = library.search(caffeine).analogues(1)
    assert len(sent := pickle.dumps(library)) < len(str(built)) + 200
    assert pickle.loads(sent).search(caffeine).analogues(1) == found
    assert {structure.formula for structure, _ in found} == {"C8H10N4O2", "C7H8N4O2"}


def test_a_library_can_be_extended_only_under_another_name(plain, built):
    with pytest.raises(InputError, match="also an input"):
        ms2rank.build_library([built, plain], built)
    assert ms2rank.build_library([built, plain], built.with_stem("more"))[:2] == (10, 4)


def test_a_build_that_fails_leaves_the_earlier_library(plain, built, quirks):
    earlier = built.read_bytes()
    for sources, cause in (
        ([plain, plain.with_stem("absent")], "cannot be read"),
        (quirks / "clean.mgf", "SMILES"),
    ):
        with pytest.raises(InputError, match=cause):
            ms2rank.build_library(sources, built)
    assert built.read_bytes() == earlier and len(list(built.parent.iterdir())) == 2


def test_no_damage_goes_unnoticed(plain, tmp_path, monkeypatch):
    monkeypatch.setattr(array_file, "_BLOCK_BYTES", 128)
    ms2rank.build_library(plain, path := tmp_path / "small blocks.ms2lib")
    whole = path.read_bytes()
    flipped = (whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in range(0, len(whole), 29))
    for number, content in enumerate([b"", whole[:8], whole[:-1], whole[: len(whole) // 2], *flipped]):
        (path := tmp_path / f"{number}.ms2lib").write_bytes(content)
        with pytest.raises(InputError, match="corrupt"):
            stored.StoredLibrary(path).describe()


def test_a_search_stops_at_the_damage_that_it_meets(quirks, built):
    built.write_bytes(built.read_bytes().replace(b"harder", b"softer"))
    with pytest.raises(InputError, match="fails the checksum"):
        searched(quirks, built)


def test_a_betaine_that_is_drawn_as_a_cation_is_kept(plain):
    plain.write_text(BLOCK.format("betaine", "C[N+](C)(C)CC(=O)O", "[M]+", 118.0863, "58.0651 9\n59.073 5"))
    [compound] = ReferenceLibrary.read(plain).between(117, 118)
    assert (compound.name, compound.structure.formula) == ("betaine", "C5H11NO2")


def test_a_newer_format_is_refused(built, monkeypatch):
    monkeypatch.setattr(stored, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="newer ms2rank"):
        ReferenceLibrary.read(built)


def test_the_index_agrees_with_the_flash_entropy_search(monkeypatch):
    monkeypatch.setattr(analogues, "_FENCE_STEP", 7)
    random, structure = np.random.default_rng(0), standardise("CCO")

    def spectrum():
        """On a grid, so that many peaks match both with and without the shift."""
        mz = np.sort(random.choice(np.arange(50.0, 90.0), random.integers(1, 35), replace=False))
        mz += random.uniform(-0.004, 0.004, len(mz))
        return float(random.integers(95, 100)), np.array([mz, random.random(len(mz)) ** 2], np.float32).T

    references = [spectrum() for _ in range(150)]
    columns = dict(
        Packer()
        .extend(LibrarySpectrum("", structure, mz, 1, False, peaks) for mz, peaks in references)
        .arrays()
    )
    flash = FlashEntropySearch(mz_index_step=0.01)
    listed = [
        {"precursor_mz": mz, "peaks": analogues.indexed_peaks(peaks, mz), "number": number}
        for number, (mz, peaks) in enumerate(references)
    ]
    order = [each["number"] for each in flash.build_index(listed, clean_spectra=False)]
    for mz, peaks in (spectrum() for _ in range(20)):
        peaks = analogues.indexed_peaks(peaks, mz)
        ours = analogues.similarities(columns, 1, peaks, mz)
        assert ours[order] == pytest.approx(flash.hybrid_search(mz, peaks, 0.01), abs=1e-5)
        assert not analogues.similarities(columns, -1, peaks, mz).any()


@pytest.mark.parametrize(
    ("name", "spectra"),
    [("gnps/pesticides.mgf", 67), ("mona/minimona.msp", 28), ("msp/massbank_five_spectra.msp", 5)],
)
def test_real_exports(shared, tmp_path, name, spectra):
    assert ms2rank.build_library(shared / "files" / name, tmp_path / "a.ms2lib").spectra == spectra
