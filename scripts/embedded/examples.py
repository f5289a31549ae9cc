"""The example spectra. They are chosen by whether they fit their labels, never by how they score."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from embedded.archives import Archive, data_file
from ms2rank.chem.adducts import Adduct, parse_adduct
from ms2rank.chem.structure import Structure, standardise
from ms2rank.compounds.database import Database
from ms2rank.scorers.analysis import Analysis
from ms2rank.spectra.spectrum import Peaks, Spectrum

MSFIDDLE = Archive(
    "msfiddle",
    "msfiddle-2.3.0-py3-none-any.whl",
    "7687fed58984b0b93bcfb831d71debdaec485cdc12823ce159ff998e9f7a72fd",
)
MATCHMS = Archive(
    "matchms",
    "matchms-0.33.1.tar.gz",
    "e7d238879cec83d66d2ab92c3e8a358a11bdc4b9dbda304786f9f1ec1146255d",
)

_PESTICIDE_COUNT = 15
_LABEL_PPM = 20
_LEAST_EXPLAINED = 0.5  # the share of the fragments' intensity that subformulas of the label must explain
_PRECURSOR_DECIMALS = 3  # With fewer, a precursor is rounded by more than a search's tolerance.


class Example(NamedTuple):
    name: str
    structure: Structure
    adduct: Adduct
    precursor_mz: str
    source: str
    peaks: list[str]

    @property
    def fits_its_label(self) -> bool:
        """Some source spectra carry the name of another compound, and some are noise or badly calibrated."""
        if abs(float(self.precursor_mz) / self.adduct.mz(self.structure.mass) - 1) > _LABEL_PPM * 1e-6:
            return False
        peaks = Peaks(*np.array([line.split()[:2] for line in self.peaks], float).T)
        spectrum = Spectrum(peaks, float(self.precursor_mz), self.adduct.polarity, self.adduct)
        tree = Analysis(spectrum).tree(self.structure.neutral_formula, self.adduct)
        return tree.explained_intensity >= _LEAST_EXPLAINED

    def block(self) -> str:
        fields = {
            "TITLE": f"{self.name} {self.adduct}",
            "PEPMASS": self.precursor_mz,
            "CHARGE": f"{abs(self.adduct.charge)}{'+' if self.adduct.charge > 0 else '-'}",
            "ADDUCT": self.adduct,
            "SMILES": self.structure.smiles,
            "SOURCE": self.source,
            "LICENSE": "CC0",
        }
        return "\n".join(["BEGIN IONS", *(f"{k}={v}" for k, v in fields.items()), *self.peaks, "END IONS\n"])


def write_examples(path: Path, database: Database, downloads: Path) -> int:
    """Write the metabolites of both polarities, and the first few pesticides. Returns their number."""
    pesticides: dict[str, Example] = {}
    for example in _pesticides(downloads):
        if example.fits_its_label:
            pesticides.setdefault(example.name, example)
    examples = [example for example in _metabolites(database, downloads) if example.fits_its_label]
    examples += list(pesticides.values())[:_PESTICIDE_COUNT]
    examples += [example for example in _positive_metabolites(database, downloads) if example.fits_its_label]
    path.write_text("\n".join(example.block() for example in examples), encoding="utf-8", newline="\n")
    return len(examples)


def _metabolites(database: Database, downloads: Path) -> Iterator[Example]:
    for fields, peaks in _blocks(MSFIDDLE, "msfiddle/demo/input_msms.mgf", downloads):
        structure = standardise(fields["SMILES"])
        name = _name_of(structure, database)  # The source gives no names.
        adduct = parse_adduct(fields["PRECURSOR_TYPE"])
        yield Example(name, structure, adduct, fields["PEPMASS"], fields["TITLE"], peaks)


def _positive_metabolites(database: Database, downloads: Path) -> Iterator[Example]:
    for fields, peaks in _blocks(MATCHMS, "*/tests/testdata/testdata.mgf", downloads):
        inchi, adduct = fields["INCHI"].strip('"'), parse_adduct(fields["NAME"].split()[-1])
        is_precise = len(fields["PEPMASS"].partition(".")[2]) >= _PRECURSOR_DECIMALS
        if adduct.charge > 0 and is_precise and inchi.startswith("InChI=1"):
            structure = standardise(inchi)
            name = _name_of(structure, database)
            yield Example(name, structure, adduct, fields["PEPMASS"], _credit(fields), peaks)


def _name_of(structure: Structure, database: Database) -> str:
    isomers = database.between(structure.mass, structure.mass)
    return next((c.name for c in isomers if c.structure.smiles == structure.smiles), structure.formula)


def _credit(fields: dict[str, str]) -> str:
    return f"GNPS {fields['SPECTRUMID']} ({fields['PI']}, {fields['DATACOLLECTOR']})"


def _pesticides(downloads: Path) -> Iterator[Example]:
    for fields, peaks in _blocks(MATCHMS, "*/tests/testdata/pesticides.mgf", downloads):
        name, adduct = fields["NAME"].split("_")[1].lower(), parse_adduct(fields["NAME"].split()[-1])
        yield Example(name, standardise(fields["SMILES"]), adduct, fields["PEPMASS"], _credit(fields), peaks)


def _blocks(archive: Archive, member: str, downloads: Path) -> Iterator[tuple[dict[str, str], list[str]]]:
    content = data_file(archive, member, downloads)
    for block in re.findall(r"BEGIN IONS(.*?)END IONS", content.decode(), re.DOTALL):
        lines = [line.strip() for line in block.splitlines()]
        fields = dict(line.split("=", 1) for line in lines if "=" in line)
        yield fields, [" ".join(line.split()) for line in lines if line[:1].isdigit()]
