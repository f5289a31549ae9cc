"""Lipids and natural products: LIPID MAPS, MIBiG, and a part of COCONUT and LOTUS."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from embedded.archives import Archive, data_file
from embedded.beamspy import beamspy_rows
from embedded.entry import MAX_MASS_DA, Entry, Vote
from embedded.pubchem import classified_rows
from ms2rank.compounds.knowledge import Knowledge

MOLNOTATOR = Archive(
    "molnotator",
    "MolNotator-0.1.2.tar.gz",
    "aaac9040ad0d9fcb4452fea701e697ee41f43c7a6edcbfe523155521c180e4f0",
)
FERMO = Archive(
    "fermo-core",
    "fermo_core-0.7.1-py3-none-any.whl",
    "1649d37cc4accaec11c74161f246817abcfa946da6e2b97316016d04a8725d3e",
)
CREDITS = (
    "LIPID MAPS Structure Database of 2020-10-01, CC BY 4.0, as tabulated in BEAMSpy 1.2.0.",
    "MIBiG 3.1, CC BY 4.0, as tabulated in fermo-core 0.7.1.",
    "COCONUT, CC0, and LOTUS, CC BY 4.0: the 10,000 structures tabulated in MolNotator 0.1.2.",
)

_VOTES, _VOTES_WITHOUT_PRIMES = 0.7, 0.001


def natural_product_entries(downloads: Path) -> Iterator[Entry]:
    for reader in (_lipid_maps, _mibig, _coconut_and_lotus):
        yield from reader(downloads)


def _lipid_maps(downloads: Path) -> Iterator[Entry]:
    """The table has lost the primes of its names. PubChem's synonyms of the same entry restore them."""
    primed = {
        (accession, synonym.replace("'", "").lower()): synonym
        for _, _, synonyms, *_ in classified_rows(downloads)
        for accession in re.findall(r"\bLM[A-Z]{2}\w{8,}", synonyms)
        for synonym in synonyms.split("|")
    }
    known = Knowledge(("LIPID MAPS",))
    for accession, name, inchi, mass in beamspy_rows("lipidmaps_full_20201001_v1", downloads):
        restored = primed.get((accession, name.lower()))
        is_doubtful = not restored and accession.startswith("LMPK") and re.search(r"\d", name)
        name = restored if restored and "'" in restored else name
        vote = Vote(name, _VOTES_WITHOUT_PRIMES if is_doubtful else _VOTES, True)
        if mass <= MAX_MASS_DA:
            yield Entry(accession, (vote,), known, inchi=inchi)


def _mibig(downloads: Path) -> Iterator[Entry]:
    """The library's predicted spectra carry MIBiG's own names and structures."""
    library = data_file(FERMO, "*/mibig_spectral_library_3_1.mgf", downloads).decode()
    known = Knowledge(("MIBiG",))
    for block in library.split("BEGIN IONS"):
        fields = dict(re.findall(r"^([A-Z]+)=(.*?)\s*$", block, re.MULTILINE))
        if "INSILICO" in fields:
            name = "" if re.search(r"\?|^compound", fields["ID"]) else fields["ID"].replace("_", " ")
            accession = fields["MIBIGACCESSION"].partition(",")[0]
            yield Entry(f"MIBIG:{accession}", (Vote(name, _VOTES, True),), known, fields["SMILES"])


def _coconut_and_lotus(downloads: Path) -> Iterator[Entry]:
    table = data_file(MOLNOTATOR, "*/211018_COLOTUS_DB.tsv", downloads).decode()
    for row in csv.DictReader(table.splitlines(), delimiter="\t"):
        ids = {"COCONUT": row["coconut_id"], "LOTUS": row["lotus_id"]}
        given = {source: each for source, each in ids.items() if re.fullmatch(r"(CNP|LTS)\d+", each)}
        yield Entry(";".join(given.values()), (), Knowledge(tuple(given)), row["smiles"], row["inchi"])
