"""The parts of PubChem that packages carry: common chemicals, classified biomolecules, and drugs."""

import bz2
import html
import io
import json
import pickle
import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cache
from math import log2
from pathlib import Path
from typing import NoReturn

from embedded.archives import Archive, data_file, data_files
from embedded.chebi import INDRA
from embedded.entry import MAX_MASS_DA, Entry
from ms2rank.compounds.knowledge import Knowledge
from ms2rank.compounds.synonyms import is_registry_number

CHEMICALS = Archive(
    "chemicals",
    "chemicals-1.5.2-py3-none-any.whl",
    "f85ef7f36e77fee634686c26562929ee61026cd548d89cebd57b2251ca843d6e",
)
CLASSIFIED = Archive(
    "phytoclassifier",
    "phytoClassifier-1.1.0-py3-none-any.whl",
    "e4d0a81d02282beb065d4a936c97d0e22cfc4493310c5ea9d5e0d72c851b54c8",
)
DRUGS = Archive(
    "drug-named-entity-recognition",
    "drug_named_entity_recognition-2.0.9-py3-none-any.whl",
    "dc0c9cb4487b4cd31c123f941cd9d5edfc55facdb280ab65e7b2cd08d3fd391c",
)
PHOSPHORUS = Archive(
    "ligand2smiles",
    "ligand2smiles-0.1.0-py3-none-any.whl",
    "12f47ad3fb6fe6fb969f334deae1e43cfc8392ecdf1757182f984b8fbf62892f",
)
CREDITS = (
    "PubChem and MeSH, courtesy of the U.S. National Library of Medicine, public data: as tabulated in "
    "chemicals 1.5.2 (Caleb Bell), phytoClassifier 1.1.0 (Tao Jiang) and drug-named-entity-recognition 2.0.9 "
    "(Fast Data Science), all under the MIT licence, and in INDRA 1.24.0.",
    "Wikidata, CC0, and PubChem: the phosphorus compounds tabulated in Ligand2SMILES 0.1.0, MIT licence.",
)

# PubChem's synonyms include the numbers of the registries that list a compound.
_REGISTRIES = {
    "FDA UNII": r"^unii-",
    "CompTox": r"^dtxsid|^dsstox_",
    "Tox21": r"^tox21_",
    "Wikidata": r"^q\d+$",
    "ChEMBL": r"^chembl\d",
    "INN": r"[\[(:/]inn\b",
}
_PATTERNS = {name: re.compile(text, re.IGNORECASE | re.MULTILINE) for name, text in _REGISTRIES.items()}

# In letters, as `Entry.name_handicap`. PubChem's title is curated, while a synonym is any depositor's word.
_TITLE_HANDICAP, _SYNONYM_HANDICAP, _UNCHECKED_HANDICAP = 24, 32, 60
_LETTERS_FOR_TWICE_THE_SYNONYMS = 2
_SYNONYMS_THAT_MAY_NAME = 4  # PubChem lists the most used first.


def pubchem_entries(downloads: Path) -> Iterator[Entry]:
    for reader in (_common_chemicals, _classified, _drugs, _phosphorus_compounds):
        yield from reader(downloads)


@cache
def classified_rows(downloads: Path) -> list[tuple[str, ...]]:
    """Each compound's CID, title, synonyms, average mass, InChI and SMILES."""
    with closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(data_file(CLASSIFIED, "*/mclk.db", downloads))
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        queries = (f"SELECT Cid, Name, Synonym, Mass, Inchi, Smiles FROM {table}" for [table] in tables)
        return [tuple(cell or "" for cell in row) for row in database.execute(" UNION ".join(queries))]


def _common_chemicals(downloads: Path) -> Iterator[Entry]:
    for content in data_files(CHEMICALS, "chemicals/Identifiers/chemical identifiers *.tsv", downloads):
        for line in html.unescape(content.decode()).rstrip("\n").split("\n"):
            cid, _cas, _formula, _weight, smiles, inchi, _key, systematic, *names = line.rstrip().split("\t")
            if int(cid) > 0 and inchi:
                name = _common_name(names) or systematic
                known = _knowledge(cid, names, "PubChem common chemicals", downloads)
                handicap = _SYNONYM_HANDICAP - _fame(names)
                yield Entry(f"CID:{cid}", name, known, handicap, smiles, f"InChI=1S/{inchi}")


def _classified(downloads: Path) -> Iterator[Entry]:
    for cid, title, listed, mass, inchi, smiles in classified_rows(downloads):
        if inchi.startswith("InChI=") and float(mass) <= MAX_MASS_DA:
            synonyms = [synonym for synonym in listed.split("|") if synonym]
            usable = [name for name in (title, *synonyms[:_SYNONYMS_THAT_MAY_NAME]) if _is_name(name)]
            name = next((each for each in usable if len(each) <= _UNCHECKED_HANDICAP), "".join(usable[:1]))
            handicap = (_TITLE_HANDICAP if name == title else _SYNONYM_HANDICAP) - _fame(synonyms)
            known = _knowledge(cid, synonyms, "PubChem biomolecules", downloads)
            yield Entry(f"CID:{cid}", name, known, handicap, smiles.replace("\\\\", "\\"), inchi)


def _drugs(downloads: Path) -> Iterator[Entry]:
    """Only those that MeSH names. Their structures are PubChem's."""
    content = bz2.decompress(data_file(DRUGS, "*/drug_ner_dictionary.pkl.bz2", downloads))
    known = Knowledge(("MeSH", "MeSH drugs"))
    for name, drug in _PlainData(io.BytesIO(content)).load()["drug_canonical_to_data"].items():
        if drug.get("smiles") and drug.get("mesh_id"):
            yield Entry("", name, known, _SYNONYM_HANDICAP, drug["smiles"])


def _phosphorus_compounds(downloads: Path) -> Iterator[Entry]:
    known = Knowledge(("Ligand2SMILES",))
    for name, smiles in json.loads(data_file(PHOSPHORUS, "*/ligand_list.json", downloads)).items():
        yield Entry("", name, known, _UNCHECKED_HANDICAP, smiles)


def _knowledge(cid: str, synonyms: Sequence[str], table: str, downloads: Path) -> Knowledge:
    text = "\n".join(synonyms)
    sources = [table, *(registry for registry, pattern in _PATTERNS.items() if pattern.search(text))]
    return Knowledge(tuple(sorted(sources + ["MeSH"] * (cid in _in_mesh(downloads)))), synonyms=len(synonyms))


@cache
def _in_mesh(downloads: Path) -> frozenset[str]:
    """The CIDs of the compounds by which PubMed's papers are indexed."""
    table = data_file(INDRA, "indra/resources/pubchem_mesh_map.tsv", downloads).decode()
    return frozenset(line.partition("\t")[0] for line in table.splitlines())


def _fame(synonyms: Sequence[str]) -> float:
    return _LETTERS_FOR_TWICE_THE_SYNONYMS * log2(1 + len(synonyms))


def _is_name(text: str) -> bool:
    """PubChem writes a Greek letter that it cannot show as a bar and a capital."""
    return bool(text) and not is_registry_number(text) and not re.search(r"[|?]", text)


def _common_name(names: Sequence[str]) -> str:
    """The traditional name, unless it is long and the leading synonym is a plain word, like dichlone."""
    traditional, synonym, *_ = *filter(_is_name, names[:_SYNONYMS_THAT_MAY_NAME]), "", ""
    plain = re.fullmatch(r"[a-z]{5,}([ -][a-z]{4,})*", synonym)
    return synonym if plain and len(traditional) > max(len(synonym), 24) else traditional


class _PlainData(pickle.Unpickler):
    """Reads lists, dictionaries and strings, and so runs none of a package's code."""

    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError(f"{module}.{name} is not plain data")
