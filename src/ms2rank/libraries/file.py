"""A built library: its compounds and spectra in flat arrays, in one file with a manifest.

| arrays | hold |
|---|---|
| `compound.*` | Each 2D structure, in order of mass. Its spectra run from its `start` to the next one's |
| `undrawn` | The numbers of the compounds that have only a name and a formula. Version 1 has none |
| `spectrum.*` | Each spectrum's ion, the number of its name, and the `start` and `count` of its peaks |
| `tentative` | Whether each spectrum was itself named only at level 3 or below. It is absent if none was |
| `peaks` | The m/z and intensity of every cleaned peak, in turn |
| `text.*` | Names and structures in UTF-8. Each runs from its `start` to the next one's |
| `positive.*`, `negative.*` | The peaks in the order of `analogues.py` |
"""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from itertools import repeat
from pathlib import Path
from typing import Any, Self

import numpy as np

from ms2rank.base.array_file import MARK, ArrayFile, Column, write_arrays
from ms2rank.base.errors import InputError
from ms2rank.base.types import Array
from ms2rank.chem.structure import Structure
from ms2rank.compounds.manifest import labelled_lines
from ms2rank.libraries.analogues import SIDES, index_arrays, indexed_peaks
from ms2rank.libraries.catalogue import SUFFIX
from ms2rank.libraries.spectrum import LibrarySpectrum
from ms2rank.libraries.undrawn import name_key

Columns = Mapping[str, Column]

_OF_A_SPECTRUM = {"precursor_mz": "d", "charge": "h", "low_resolution": "B", "name": "I", "count": "H"}

FORMAT = "ms2rank-library"
FORMAT_VERSION = 2


class Packer:
    """Collects entries in about 300 bytes each."""

    def __init__(self) -> None:
        self._compounds: dict[str, tuple[int, Structure]] = {}
        self._texts: dict[str, int] = {}
        self._spectra: dict[str, array[Any]] = {name: array(kind) for name, kind in _OF_A_SPECTRUM.items()}
        self._compound_of, self._tentative, self._peaks = array("I"), array("B"), bytearray()
        self._indexed = {sign: (bytearray(), array("I"), array("H")) for sign in SIDES}

    @property
    def spectra(self) -> int:
        return len(self._compound_of)

    @property
    def compounds(self) -> int:
        return len(self._compounds)

    def extend(self, entries: Iterable[LibrarySpectrum]) -> Self:
        for name, structure, precursor_mz, charge, low_resolution, peaks, is_tentative in entries:
            if structure.smiles and not low_resolution:
                own, (held, owners, counts) = indexed_peaks(peaks, precursor_mz), self._indexed[_sign(charge)]
                held.extend(own.tobytes())
                owners.append(self.spectra)
                counts.append(len(own))
            cells = (precursor_mz, charge, low_resolution, self._text(name), len(peaks))
            for column, cell in zip(self._spectra.values(), cells, strict=True):
                column.append(cell)
            self._tentative.append(is_tentative)
            self._peaks.extend(peaks.tobytes())
            key = structure.smiles or f"{structure.formula} {name_key(name)}"
            self._compound_of.append(self._compounds.setdefault(key, (self.compounds, structure))[0])
        return self

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Each is made only when it is asked for."""
        listed = sorted(self._compounds.values(), key=lambda each: (each[1].mass, each[1].smiles))
        compound_of = np.argsort([number for number, _ in listed])[np.asarray(self._compound_of)]
        order = np.argsort(compound_of, kind="stable")
        texts = [
            self._text(f"{each.smiles} {each.inchikey} {each.formula} {each.charge}") for _, each in listed
        ]
        yield "compound.mass", np.array([each.mass for _, each in listed], np.float64)
        yield "compound.text", np.array(texts, np.uint32)
        if undrawn := [number for number, (_, each) in enumerate(listed) if not each.smiles]:
            yield "undrawn", np.array(undrawn, np.uint32)
        yield "compound.start", _starts(np.bincount(compound_of))
        yield from ((f"spectrum.{name}", np.asarray(column)[order]) for name, column in self._spectra.items())
        yield "spectrum.start", _starts(np.asarray(self._spectra["count"]))[order]
        if any(self._tentative):
            yield "tentative", np.asarray(self._tentative)[order]
        yield "peaks", np.frombuffer(self._peaks, np.float32)
        encoded = [text.encode(errors="replace") for text in self._texts]
        yield "text.start", _starts(np.array(list(map(len, encoded)), np.int64))
        yield "text.bytes", np.frombuffer(b"".join(encoded), np.uint8)
        places, precursors = np.argsort(order).astype(np.uint32), np.asarray(self._spectra["precursor_mz"])
        for sign, (held, owners, counts) in self._indexed.items():
            peaks = np.frombuffer(held, np.float32).reshape(-1, 2)
            yield from index_arrays(sign, peaks, places[np.asarray(owners)].repeat(counts), precursors[order])

    def _text(self, text: str) -> int:
        return self._texts.setdefault(text, len(self._texts))


def structure_at(columns: Columns, compound: int) -> Structure:
    at = slice(compound, compound + 1)
    smiles, inchikey, formula, charge = _text(columns, columns["compound.text"][at].item()).split(" ")
    return Structure(smiles, inchikey, formula, int(charge), columns["compound.mass"][at].item())


def entries_at(columns: Columns, compound: int) -> Iterator[LibrarySpectrum]:
    """In the order in which they were added."""
    structure = structure_at(columns, compound)
    own = slice(*columns["compound.start"][compound : compound + 2])
    cells = (columns[f"spectrum.{name}"][own].tolist() for name in (*_OF_A_SPECTRUM, "start"))
    tentative = map(bool, columns["tentative"][own]) if "tentative" in columns else repeat(False)
    for precursor_mz, charge, low_resolution, name, count, start in zip(*cells, strict=True):
        peaks = columns["peaks"][2 * start : 2 * (start + count)].reshape(-1, 2)
        yield LibrarySpectrum(
            _text(columns, name),
            structure,
            precursor_mz,
            charge,
            bool(low_resolution),
            peaks,
            next(tentative),
        )


def _text(columns: Columns, number: int) -> str:
    return columns["text.bytes"][slice(*columns["text.start"][number : number + 2])].tobytes().decode()


def _starts(counts: Array) -> Array:
    """Where each of a row of runs begins, and then where the last one ends."""
    return np.concatenate([[0], counts.cumsum(dtype=np.int64)])


def _sign(charge: int) -> int:
    return 1 if charge > 0 else -1


@dataclass(frozen=True)
class LibraryManifest:
    spectra: int
    compounds: int
    left_out: dict[str, int]
    """How many records could not be used, by reason."""
    sources: list[str]
    """File names, without their folders."""
    credits: list[str]
    ms2rank_version: str
    rdkit_version: str
    format: str = FORMAT
    format_version: int = FORMAT_VERSION


def is_built(path: Path) -> bool:
    """Whether a file is meant as a built library. `StoredLibrary` says if it is damaged."""
    if path.suffix.lower() == SUFFIX:
        return True
    try:
        if not path.is_file():  # A pipe can be read only once.
            return False
        with path.open("rb") as file:
            return file.read(len(MARK)) == MARK
    except OSError:
        return False


def store(path: Path, packer: Packer, manifest: LibraryManifest) -> None:
    write_arrays(path, packer.arrays(), asdict(manifest))


class StoredLibrary:
    def __init__(self, path: Path) -> None:
        """Raises `InputError` for a file that is missing, truncated, corrupt or from a newer release."""
        self._file = ArrayFile(path)
        stated = self._file.facts
        if stated.get("format") != FORMAT:
            raise InputError(f"{path}: this is not a library; `ms2rank library build` makes one")
        if stated["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: the library is from a newer ms2rank (format {stated['format_version']}, while this "
                f"release reads up to {FORMAT_VERSION}); upgrade ms2rank, or build the library again"
            )
        self.manifest = LibraryManifest(
            **{field.name: stated[field.name] for field in fields(LibraryManifest)}
        )
        self.columns = self._file.columns()

    def entries(self) -> Iterator[LibrarySpectrum]:
        return (
            each for compound in range(self.manifest.compounds) for each in entries_at(self.columns, compound)
        )

    def describe(self) -> str:
        """Reads the whole file, to test its checksums."""
        self._file.check()
        path, manifest = self._file.path, self.manifest
        facts = {
            "File": [f"{path} ({path.stat().st_size / 1e6:,.1f} MB)"],
            "Spectra": [f"{manifest.spectra:,}"],
            "Compounds": [f"{manifest.compounds:,}"],
            "Sources": [", ".join(manifest.sources)],
            "Left out": [f"{count:,}: {reason}" for reason, count in manifest.left_out.items()] or ["none"],
            "Built with": [f"ms2rank {manifest.ms2rank_version}, RDKit {manifest.rdkit_version}"],
            "Format": [str(manifest.format_version)],
            "Credits": manifest.credits,
        }
        return labelled_lines(facts)
