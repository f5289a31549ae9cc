"""Join the sources into the embedded database."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple
from pathlib import Path

from embedded import chebi, natural_products, pubchem
from embedded.entry import Entry, Vote
from embedded.naming import Namer
from ms2rank.base.atomic import atomic_path
from ms2rank.base.progress import Tally
from ms2rank.chem.structure import Structure, standardise_all
from ms2rank.compounds.build.checkpoint import Journal
from ms2rank.compounds.build.writing import DatabaseWriter
from ms2rank.compounds.compound import Compound, joined_ids, joined_origin
from ms2rank.compounds.generated.families import generated_records
from ms2rank.compounds.generated.lipid_names import lipid_name
from ms2rank.compounds.identifiers import first_ids
from ms2rank.compounds.knowledge import pooled
from ms2rank.compounds.manifest import DatabaseManifest, standardiser_versions
from ms2rank.compounds.row import Row
from ms2rank.parallel.mapping import batched, ordered_map

SOURCES = ["ChEBI", "PubChem", "LIPID MAPS", "MIBiG", "COCONUT", "LOTUS", "Wikidata", "generated"]
CREDITS = [
    chebi.CREDIT,
    *pubchem.CREDITS,
    *natural_products.CREDITS,
    "All were filtered, standardised and merged, and lipids were renamed.",
]

_GENERATED_VOTES = 0.2  # A listed name, such as anandamide, is better known than its code.
_SPELLINGS_IN_TASK = 1000

_log = logging.getLogger(__name__)


def write_database(path: Path, downloads: Path, jobs: int | None) -> None:
    entries = [entry for entry in _entries(downloads) if entry.keeps_its_identity]
    outcomes = _standardised((entry.spelling for entry in entries), downloads, jobs)
    by_smiles: defaultdict[str, list[tuple[Structure, Entry]]] = defaultdict(list)
    rejections: Counter[str] = Counter()
    for entry in entries:
        if isinstance(outcome := outcomes[entry.spelling], str):
            rejections[outcome] += 1
        else:
            by_smiles[outcome.smiles].append((outcome, entry))
    namer = Namer(entries)
    rows = sorted(
        (_merged(each, namer) for each in by_smiles.values()), key=lambda row: (row.mass, row.smiles)
    )
    draft = DatabaseManifest(
        0, SOURCES, CREDITS, *standardiser_versions(), dict(rejections.most_common()), {}, []
    )
    with atomic_path(path) as scratch, DatabaseWriter(scratch, [], len(rows)) as writer:
        writer.write(map(Row.cells, rows), Tally(None, "structures stored"))
        writer.finish(draft)


def _entries(downloads: Path) -> Iterator[Entry]:
    yield from chebi.chebi_entries(downloads)
    yield from pubchem.pubchem_entries(downloads)
    yield from natural_products.natural_product_entries(downloads)
    for record in generated_records():
        yield Entry(
            "", (Vote(record.name, _GENERATED_VOTES, True),), record.known, record.text, origin=record.origin
        )


def _standardised(spellings: Iterable[str], downloads: Path, jobs: int | None) -> dict[str, Structure | str]:
    """Each structure, or why it is rejected. They are kept, so that a change of names is quick to make."""
    journal = Journal(downloads / f"standardised-{'-'.join(standardiser_versions())}.log")
    kept = {text: outcome for batch in journal.replay() for text, outcome in batch.items()}
    missing = [text for text in dict.fromkeys(spellings) if text not in kept]
    _log.warning("%d structures to standardise", len(missing))
    for batch in ordered_map(_standardise, batched(missing, _SPELLINGS_IN_TASK), jobs):
        journal.append(batch)
        kept |= batch
    return {text: each if isinstance(each, str) else Structure(*each) for text, each in kept.items()}


def _standardise(spellings: list[str]) -> dict[str, tuple[object, ...] | str]:
    return {
        text: astuple(outcome) if isinstance(outcome, Structure) else str(outcome)
        for text, outcome in zip(spellings, standardise_all(spellings), strict=True)
    }


def _merged(listings: Sequence[tuple[Structure, Entry]], namer: Namer) -> Row:
    structure = min((structure for structure, _ in listings), key=lambda each: each.inchikey)
    name, entries, bearers = namer([entry for _, entry in listings])
    ids = joined_ids(entry.id for entry in entries if entry.id) or structure.inchikey
    compound = Compound(
        structure,
        joined_ids([ids, *_links(ids, entries, bearers)]),
        lipid_name(structure) or name,
        known=pooled(entry.known for entry in entries),
        origin=joined_origin([entry.origin for entry in entries]),
    )
    return Row.of(compound)


def _links(ids: str, entries: Sequence[Entry], bearers: Sequence[Entry]) -> list[str]:
    """One id of each further database: the lowest, since databases take in the commonest isomer first."""
    offered = [
        (entry not in bearers, entry.has_parts, len(link), link) for entry in entries for link in entry.links
    ]
    links: dict[str, str] = {}
    for *_, link in sorted(offered):
        for column in first_ids(link).keys() - first_ids(ids).keys():
            links.setdefault(column, link)
    return list(links.values())
