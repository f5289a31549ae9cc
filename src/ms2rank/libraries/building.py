"""Build a library from files of reference spectra, from zip archives of them, and from built libraries."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ms2rank.base.atomic import atomic_path, refuse_overwriting, refuse_unwritable
from ms2rank.base.errors import InputError, cannot_read
from ms2rank.base.progress import Progress, Tally
from ms2rank.base.spool import ScratchError
from ms2rank.compounds.manifest import standardiser_versions
from ms2rank.libraries.file import LibraryManifest, Packer, StoredLibrary, is_built, store
from ms2rank.libraries.references import left_out, nothing_usable, read_unpacked
from ms2rank.libraries.spectrum import LibrarySpectrum, entries_of
from ms2rank.parallel.mapping import batched
from ms2rank.spectra.reading import spectrum_files
from ms2rank.spectra.spectrum import Query

_COUNTED_AT_ONCE = 200  # spectra


class LibraryReport(NamedTuple):
    spectra: int
    compounds: int
    left_out: dict[str, int]
    """How many records could not be used, by reason."""

    def summary(self) -> str:
        unused = f"; {left_out(Counter(self.left_out))}" if self.left_out else ""
        return f"{self.spectra:,} spectra of {self.compounds:,} compounds{unused}."


class UnusableSource(InputError):
    """The fault is in what was read, and not in the disk or the options."""


def build_library(
    sources: Sequence[Path],
    output: Path,
    jobs: int | None = None,
    progress: Progress | None = None,
    credits: Sequence[str] = (),
) -> LibraryReport:
    """Parsing stays in this process, and the workers standardise and clean. Raises `InputError`."""
    _check(sources, output)
    built = [StoredLibrary(path) for path in sources if is_built(path)]
    plain = [path for path in sources if not is_built(path)]
    packer, unused, tally = Packer(), Counter[str](), Tally(progress, "spectra")
    packer.extend(_counted(entries_of(_queries(plain, output.parent), unused, jobs), tally))
    for library in built:
        packer.extend(_counted(library.entries(), tally))
    if not packer.spectra:
        raise UnusableSource(nothing_usable(", ".join(map(str, sources)), unused))
    report = LibraryReport(packer.spectra, packer.compounds, dict(unused.most_common()))
    lines = dict.fromkeys([*credits, *(line for library in built for line in library.manifest.credits)])
    manifest = LibraryManifest(
        *report, [path.name for path in sources], list(lines), *standardiser_versions()
    )
    with atomic_path(output) as scratch:
        store(scratch, packer, manifest)
    return report


def _check(sources: Sequence[Path], output: Path) -> None:
    if not sources:
        raise InputError("a library needs at least one file of reference spectra")
    for path in sources:
        try:
            path.stat()
        except OSError as error:
            raise cannot_read(path, error) from error
    refuse_unwritable(output)
    refuse_overwriting(output, spectrum_files(sources))


def _queries(paths: Iterable[Path], scratch_folder: Path) -> Iterator[Query]:
    try:
        for path in paths:
            yield from read_unpacked(path, scratch_folder)
    except ScratchError:
        raise
    except InputError as error:
        raise UnusableSource(str(error)) from error


def _counted(entries: Iterable[LibrarySpectrum], tally: Tally) -> Iterator[LibrarySpectrum]:
    for batch in batched(entries, _COUNTED_AT_ONCE):
        yield from batch
        tally(len(batch))
