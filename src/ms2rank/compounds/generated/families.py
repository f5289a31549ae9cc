"""Every generated compound, as a record to build a database from."""

from collections.abc import Iterator

from ms2rank.compounds.compound import GENERATED
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.generated.amino_acids import acyl_amino_acids, bile_acid_conjugates, peptides
from ms2rank.compounds.generated.homologues import pfas, surfactants
from ms2rank.compounds.generated.lipids import lipids
from ms2rank.compounds.knowledge import Knowledge

FAMILIES = {
    "generated lipids": lipids,
    "generated peptides": peptides,
    "generated N-acyl amino acids": acyl_amino_acids,
    "generated bile acid conjugates": bile_acid_conjugates,
    "generated PFAS": pfas,
    "generated surfactants": surfactants,
}
"""Each family's name serves as the source of its compounds."""


def generated_records() -> Iterator[StructureRecord]:
    for family, members in FAMILIES.items():
        known = Knowledge((family,))
        yield from (
            StructureRecord(smiles, name=name, known=known, origin=GENERATED) for name, smiles in members()
        )
