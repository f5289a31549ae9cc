"""Write structures in the layouts of the five sources of the standard database, and serve them locally.

The columns and fields are those of the real downloads. All values but the structures are made up.
"""

import csv
import gzip
import io
import threading
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

from rdkit import Chem, rdBase

FILES = {
    "pubchemlite": "PubChemLite.csv",
    "coconut": "coconut_csv_lite.zip",
    "lotus": "frozen_metadata.csv.gz",
    "chebi": "chebi.sdf.gz",
    "lipidmaps": "LMSD.sdf.zip",
}
REPORTS_IN_LOTUS = 3  # The real table has about this many rows for each structure.

_PUBCHEMLITE_NUMBERS = (
    "MonoisotopicMass XLogP AgroChemInfo BioPathway DrugMedicInfo FoodRelated PharmacoInfo SafetyInfo "
    "ToxicityInfo KnownUse DisorderDisease Identification NORMANSLE"
)
_COCONUT_NUMBERS = (
    "annotation_level total_atom_count heavy_atom_count molecular_weight exact_molecular_weight alogp "
    "topological_polar_surface_area rotatable_bond_count hydrogen_bond_acceptors hydrogen_bond_donors "
    "hydrogen_bond_acceptors_lipinski hydrogen_bond_donors_lipinski lipinski_rule_of_five_violations "
    "aromatic_rings_count qed_drug_likeliness formal_charge fractioncsp3 number_of_minimal_rings "
    "van_der_walls_volume np_likeness"
)
_COCONUT_WORDS = (
    "iupac_name molecular_formula contains_sugar contains_ring_sugars contains_linear_sugars "
    "murcko_framework chemical_class chemical_sub_class chemical_super_class direct_parent_classification "
    "np_classifier_pathway np_classifier_superclass np_classifier_class np_classifier_is_glycoside"
)
_LOTUS_NUMBERS = (
    "structure_exact_mass structure_xlogp structure_cid structure_stereocenters_total "
    "structure_stereocenters_unspecified structure_taxonomy_classyfire_chemontid organism_taxonomy_gbifid "
    "organism_taxonomy_ncbiid organism_taxonomy_ottid"
)
_LOTUS_WORDS = (
    "structure_molecular_formula structure_nameIupac structure_taxonomy_npclassifier_01pathway "
    "structure_taxonomy_npclassifier_02superclass structure_taxonomy_npclassifier_03class "
    "structure_taxonomy_classyfire_01kingdom structure_taxonomy_classyfire_02superclass "
    "structure_taxonomy_classyfire_03class structure_taxonomy_classyfire_04directparent organism_wikidata "
    "organism_taxonomy_01domain organism_taxonomy_02kingdom organism_taxonomy_03phylum "
    "organism_taxonomy_04class organism_taxonomy_05order organism_taxonomy_07tribe "
    "organism_taxonomy_09species organism_taxonomy_10varietas reference_wikidata manual_validation"
)

Fields = dict[str, object]


class Molecule(NamedTuple):
    number: int
    smiles: str
    inchi: str
    inchikey: str

    @staticmethod
    def of(number: int, smiles: str) -> "Molecule":
        with rdBase.BlockLogs():
            inchi = Chem.MolToInchi(Chem.MolFromSmiles(smiles))
        return Molecule(number, smiles, inchi, Chem.InchiToInchiKey(inchi))


def write_sources(folder: Path, members: Mapping[str, Sequence[Molecule]]) -> None:
    """`members` has the molecules of each source, by its name in `FILES`."""
    lotus = [_lotus(each, report) for each in members["lotus"] for report in range(REPORTS_IN_LOTUS)]
    contents = {
        "pubchemlite": _table(list(map(_pubchemlite, members["pubchemlite"]))),
        "coconut": _zipped("coconut.csv", _table(list(map(_coconut, members["coconut"])))),
        "lotus": gzip.compress(_table(lotus), 1),
        "chebi": gzip.compress(b"".join(_sdf(each, _chebi(each)) for each in members["chebi"]), 1),
        "lipidmaps": _zipped(
            "structures.sdf", b"".join(_sdf(m, _lipid_maps(m)) for m in members["lipidmaps"])
        ),
    }
    for name, content in contents.items():
        (folder / FILES[name]).write_bytes(content)


@contextmanager
def served(folder: Path) -> Iterator[dict[str, str]]:
    """The environment variables that point ms2rank to the files in `folder`."""

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=str(folder))) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            address = f"http://127.0.0.1:{server.server_port}"
            yield {f"MS2RANK_{name.upper()}_URL": f"{address}/{file}" for name, file in FILES.items()}
        finally:
            server.shutdown()


def _pubchemlite(molecule: Molecule) -> Fields:
    number, smiles, inchi, key = molecule
    counts = {"PubMed_Count": number % 1000, "Patent_Count": number % 77, "AnnoTypeCount": 1 + number % 9}
    names = {"Synonym": f"common {number}", "CompoundName": f"1,2-systematic {number}"}
    structure = {"FirstBlock": key[:14], "SMILES": smiles, "InChI": inchi, "InChIKey": key}
    labels = {"Identifier": number, "Related_CIDs": f"{number} 1", **names}
    return labels | counts | structure | _filler(_PUBCHEMLITE_NUMBERS, "MolecularFormula", number)


def _coconut(molecule: Molecule) -> Fields:
    number, smiles, inchi, key = molecule
    structure = {"canonical_smiles": smiles, "standard_inchi": inchi, "standard_inchi_key": key}
    labels = {"identifier": f"CNP{number:07}.0", "name": f"natural {number}"}
    return labels | structure | _filler(_COCONUT_NUMBERS, _COCONUT_WORDS, number)


def _lotus(molecule: Molecule, report: int) -> Fields:
    number, smiles, inchi, key = molecule
    genus = (number + report) % 5000
    return {
        "structure_wikidata": f"http://www.wikidata.org/entity/Q{number}",
        "structure_inchikey": key,
        "structure_inchi": inchi,
        "structure_smiles": smiles,
        "structure_smiles_2D": smiles,
        "structure_nameTraditional": f"traditional {number}",
        "organism_name": f"Genus{genus} species{number % 7}",
        "organism_taxonomy_06family": f"Family{genus // 10}",
        "organism_taxonomy_08genus": f"Genus{genus}",
        "reference_doi": f"10.1000/{number}.{report}",
    } | _filler(_LOTUS_NUMBERS, _LOTUS_WORDS, number)


def _chebi(molecule: Molecule) -> Fields:
    number, smiles, inchi, key = molecule
    return {
        "ChEBI ID": f"CHEBI:{number}",
        "ChEBI NAME": f"entity {number}",
        "STAR": 2 + number % 2,
        "SMILES": smiles,
        "INCHI": inchi,
        "INCHIKEY": key,
        "SYNONYM": "one;two",
        "PubMed Database Links": "1;2",
        "PubChem Compound Database Links": number,
    } | _filler("MASS MONOISOTOPIC_MASS", "FORMULA IUPAC_NAME DEFINITION", number)


def _lipid_maps(molecule: Molecule) -> Fields:
    number, smiles, inchi, key = molecule
    fields = {"LM_ID": f"LMFA{number:08}", "NAME": f"lipid {number}", "INCHI_KEY": key, "INCHI": inchi}
    words = "SYSTEMATIC_NAME CATEGORY MAIN_CLASS SUB_CLASS FORMULA ABBREVIATION"
    return fields | {"SMILES": smiles} | _filler("EXACT_MASS PUBCHEM_CID", words, number)


def _filler(numbers: str, words: str, number: int) -> Fields:
    return dict.fromkeys(numbers.split(), number % 100 / 4) | dict.fromkeys(
        words.split(), "some words of text"
    )


def _table(rows: Sequence[Fields]) -> bytes:
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def _sdf(molecule: Molecule, fields: Fields) -> bytes:
    mol = Chem.MolFromSmiles(molecule.smiles)
    mol.AddConformer(
        Chem.Conformer(mol.GetNumAtoms())
    )  # Working out coordinates would take most of the time.
    data = "".join(f"> <{key}>\n{value}\n\n" for key, value in fields.items())
    return f"{Chem.MolToMolBlock(mol, includeStereo=False)}{data}$$$$\n".encode()


def _zipped(name: str, content: bytes) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, content)
    return packed.getvalue()
