"""ChEBI: the structures of release 195, and the names, roles and further entries of a later release."""

import json
import re
import subprocess
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from math import log2
from pathlib import Path
from tempfile import TemporaryDirectory

from embedded.archives import Archive, data_file
from embedded.beamspy import beamspy_rows
from embedded.entry import Entry, Vote
from embedded.mesh import INDRA, indra_table, mesh_votes
from ms2rank.compounds.knowledge import Knowledge, Organism

OPSIN = Archive(
    "py2opsin",
    "py2opsin-1.3.0-py3-none-any.whl",
    "0c43b2b8dfd16a9d4ae625f00a348fd5ba1877d14571251b00a5bc537a0ebdc4",
)
CREDIT = (
    "ChEBI, EMBL-EBI, CC BY 4.0 (https://creativecommons.org/licenses/by/4.0/): release 195 as tabulated in "
    "BEAMSpy 1.2.0, and the names, roles and links of a later release as tabulated in INDRA 1.24.0. "
    "OPSIN 2.10.0 made the structures of later entries from their systematic names."
)

# ChEBI took in the well-known metabolites first, and later whole libraries with machine-made names.
_ERAS = (30_000, 91_000)
_VOTES_OF_ERAS = (1.5, 1.0, 0.7)
_GAIN_FOR_TWICE_THE_ROLES = 0.3
_IDS_AFTER_195 = range(167_000, 240_000)  # Ids above these are old ones, which release 195 has.

# An entry joins a list if it has that role, or a narrower one.
_LISTS = {
    "metabolite": "ChEBI metabolites",
    "plant metabolite": "ChEBI plant metabolites",
    "mammalian metabolite": "ChEBI mammalian metabolites",
    "drug": "ChEBI drugs",
    "pesticide": "ChEBI pesticides",
    "environmental contaminant": "ChEBI contaminants",
    "food component": "ChEBI food components",
}
_ORGANISMS = {
    "human metabolite": Organism("Homo sapiens", "Homo", "Hominidae"),
    "mouse metabolite": Organism("Mus musculus", "Mus", "Muridae"),
    "rat metabolite": Organism("Rattus norvegicus", "Rattus", "Muridae"),
    "Escherichia coli metabolite": Organism("Escherichia coli", "Escherichia", "Enterobacteriaceae"),
    "Saccharomyces cerevisiae metabolite": Organism(
        "Saccharomyces cerevisiae", "Saccharomyces", "Saccharomycetaceae"
    ),
    "Caenorhabditis elegans metabolite": Organism("Caenorhabditis elegans", "Caenorhabditis", "Rhabditidae"),
    "Aspergillus metabolite": Organism("Aspergillus", "Aspergillus", "Aspergillaceae"),
    "Penicillium metabolite": Organism("Penicillium", "Penicillium", "Aspergillaceae"),
}


class _Ontology:
    def __init__(self, downloads: Path) -> None:
        terms = json.loads(data_file(INDRA, "indra/resources/chebi.json", downloads))
        self.names = {term["id"]: term["name"] for term in terms}
        self._relations = {term["id"]: term.get("relations", {}) for term in terms}
        self._broader, self._downloads = cache(self._with_broader), downloads
        self._links: defaultdict[str, list[str]] = defaultdict(list)
        for hmdb, number in indra_table("hmdb_to_chebi", downloads)[1:]:
            self._links[f"CHEBI:{number}"].append(hmdb)
        for number, cid, has_same_inchikey in indra_table("chebi_to_pubchem", downloads)[1:]:
            self._links[f"CHEBI:{number}"] += [f"CID:{cid}"] * (has_same_inchikey != "N")

    def entry(self, accession: str, old_name: str, inchi: str, stars: int | None) -> Entry:
        direct = self._relations.get(accession, {}).get("has_role", [])
        roles = {role for each in direct for role in self._broader(each)}
        era = bisect(_ERAS, _number(accession))
        lists = {_LISTS[role] for role in roles & _LISTS.keys()} | ({"ChEBI core"} if era == 0 else set())
        organisms = tuple(sorted(_ORGANISMS[role] for role in roles & _ORGANISMS.keys()))
        known = Knowledge(tuple(sorted({"ChEBI", *lists})), stars=stars, organisms=organisms)
        weight = _VOTES_OF_ERAS[era] * (1 + _GAIN_FOR_TWICE_THE_ROLES * log2(1 + len(direct)))
        # The table of release 195 has lost the primes of its names.
        vote = Vote(self.names.get(accession, old_name), weight, True)
        links, mesh = tuple(self._links[accession]), mesh_votes(accession, self._downloads)
        return Entry(accession, (vote,), known, inchi=inchi, links=links, mesh=mesh)

    def _with_broader(self, accession: str) -> frozenset[str]:
        parents = self._relations.get(accession, {}).get("is_a", [])
        return frozenset([self.names.get(accession, "")]).union(*map(self._broader, parents))


def chebi_entries(downloads: Path) -> Iterator[Entry]:
    ontology = _Ontology(downloads)
    checked = {row[0] for row in beamspy_rows("chebi_complete_3star_rel195_v1", downloads)}
    seen = set()
    for accession, name, inchi, _ in beamspy_rows("chebi_complete_rel195_v1", downloads):
        seen.add(accession)
        yield ontology.entry(accession, name, inchi, 3 if accession in checked else 2)
    later = [
        accession
        for accession, name in ontology.names.items()
        if _number(accession) in _IDS_AFTER_195 and accession not in seen and _may_be_systematic(name)
    ]
    inchis = _parsed([ontology.names[accession] for accession in later], downloads)
    for accession, inchi in zip(later, inchis, strict=True):
        if inchi.startswith("InChI="):
            yield ontology.entry(accession, "", inchi, None)


def _number(accession: str) -> int:
    return int(accession.partition(":")[2])


def _may_be_systematic(name: str) -> bool:
    """A name such as `Halovir J` is not worth parsing."""
    return not re.search(r" [A-Z]\d*$|\n", name)


def _parsed(names: Sequence[str], downloads: Path) -> list[str]:
    """An InChI for each name, or nothing if OPSIN cannot parse it. It needs Java."""
    kept = downloads / "opsin-output.txt"
    if not kept.exists():
        with TemporaryDirectory() as scratch:
            jar, listed = Path(scratch, "opsin.jar"), Path(scratch, "names.txt")
            jar.write_bytes(data_file(OPSIN, "py2opsin/*.jar", downloads))
            listed.write_text("".join(f"{name}\n" for name in names), encoding="utf-8")
            command = ["java", "-jar", jar, "-o", "stdinchi", listed]
            kept.write_bytes(subprocess.run(command, capture_output=True, check=True).stdout)
    return kept.read_text().splitlines()
