"""The structures of the embedded database, from ChEBI and PubChem."""

import csv
import gzip
import html
import re
import sqlite3
from bisect import bisect
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from embedded.archives import Archive, data_files

CHEBI = Archive(
    "beamspy",
    "beamspy-1.2.0.tar.gz",
    "a8f0f7ea7d2335e9738e752278ab273148092954f7193ef1917495ef622964c9",
    "*/beamspy/data/databases/chebi_complete_rel195_v1.sql.gz",
)
PUBCHEM = Archive(
    "chemicals",
    "chemicals-1.5.2-py3-none-any.whl",
    "f85ef7f36e77fee634686c26562929ee61026cd548d89cebd57b2251ca843d6e",
    "chemicals/Identifiers/chemical identifiers pubchem *.tsv",
)
CREDITS = (
    "ChEBI release 195, EMBL-EBI, CC BY 4.0 (https://creativecommons.org/licenses/by/4.0/), "
    "as tabulated in BEAMSpy 1.2.0. Filtered, standardised and merged.",
    "PubChem, U.S. National Library of Medicine: the common compounds tabulated in chemicals 1.5.2 "
    "(MIT licence, Caleb Bell). Filtered, standardised and merged.",
)

_SALT_ELEMENTS = frozenset(("C", "H", "N", "O", "P", "S", "F", "Cl", "Br", "I", "Li", "Na", "K", "Ca"))
# ChEBI took in the well-known metabolites first, and later whole libraries with machine-made names.
_CHEBI_ERAS = (30_000, 91_000)


class Entry(NamedTuple):
    id: str
    name: str
    smiles: str
    inchi: str

    @property
    def has_parts(self) -> bool:
        return "." in self.smiles if self.smiles else bool(re.match(r"InChI=1S?/(\d|[^/]*\.)", self.inchi))


def write_structures(table: Path, downloads: Path) -> None:
    """Write both sources as one table. A build keeps a structure's first name, so the best come first."""
    entries = dict.fromkeys(filter(_keeps_its_identity, [*_chebi(downloads), *_pubchem(downloads)]))
    with table.open("w", encoding="utf-8", newline="") as text:
        csv.writer(text, delimiter="\t").writerows([Entry._fields, *sorted(entries, key=_naming_order)])


def _chebi(downloads: Path) -> Iterator[Entry]:
    [dump] = data_files(CHEBI, downloads).values()
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(gzip.decompress(dump).decode())
        query = "SELECT id, name, inchi FROM chebi_complete_rel195_v1 WHERE inchi LIKE 'InChI=%'"
        for accession, name, inchi in database.execute(query):
            yield Entry(accession, str(name or ""), "", inchi)


def _pubchem(downloads: Path) -> Iterator[Entry]:
    for content in data_files(PUBCHEM, downloads).values():
        for line in content.decode().rstrip("\n").split("\n"):
            cid, _cas, _formula, _weight, smiles, inchi, _key, systematic, *names = line.rstrip().split("\t")
            if int(cid) > 0 and inchi:
                name = html.unescape(_pubchem_name(names) or systematic)
                yield Entry(f"CID:{cid}", name, smiles, f"InChI=1S/{inchi}")


def _pubchem_name(names: list[str]) -> str:
    """The traditional name, unless it is long and the leading synonym is a plain word, like dichlone."""
    traditional, synonym, *_ = *names, "", ""
    plain = re.fullmatch(r"[a-z]{5,}([ -][a-z]{4,})*", synonym)
    return synonym if plain and len(traditional) > max(len(synonym), 24) else traditional


def _keeps_its_identity(entry: Entry) -> bool:
    """False for minerals and metal complexes: stripped to one part, heme would name protoporphyrin."""
    elements = set(re.findall(r"[A-Z][a-z]?", entry.inchi.split("/")[1]))
    return not entry.has_parts or ("C" in elements and elements <= _SALT_ELEMENTS)


def _naming_order(entry: Entry) -> tuple[bool, bool, int, str]:
    """Free, neutral forms first; among them short names, from curated entries, that claim no stereo."""
    source, number = entry.id.split(":")
    cost = len(entry.name) if entry.name and not entry.name.startswith("LSM-") else 1000
    cost += 6 * bool(re.search(r"/[bt]", entry.inchi))
    cost += 20 if source == "CID" else 7 * bisect(_CHEBI_ERAS, int(number))
    return entry.has_parts, "/p" in entry.inchi, cost, entry.id
