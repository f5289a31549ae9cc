"""A built library: the arrays of `packing.py` in one file, with a manifest."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from ms2rank.base.array_file import MARK, ArrayFile, write_arrays
from ms2rank.base.errors import InputError
from ms2rank.compounds.manifest import labelled_lines
from ms2rank.libraries.catalogue import SUFFIX
from ms2rank.libraries.packing import Packer, entries_at
from ms2rank.libraries.spectrum import LibrarySpectrum

FORMAT = "ms2rank-library"
FORMAT_VERSION = 1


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
