"""Download a published database, check it, tidy its records, and build it into the cache.

The standard database is the embedded one, joined with every source that can be fetched.
"""

import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress
from ms2rank.base.text import open_bytes
from ms2rank.compounds.build.building import build_database
from ms2rank.compounds.build.checkpoint import claimed
from ms2rank.compounds.build.spreading import Spreading
from ms2rank.compounds.build.standardising import UnreadableInput
from ms2rank.compounds.build.writing import join_databases
from ms2rank.compounds.cache import make_writable, unwritable
from ms2rank.compounds.catalogue import STANDARD_NAME, PublishedDatabase, fetched_path, offers
from ms2rank.compounds.compound import Encoder
from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.knowledge import Knowledge, Organism, pooled
from ms2rank.compounds.manifest import SUFFIX
from ms2rank.compounds.online.download import Download, current_releases, download_folder
from ms2rank.compounds.online.requesting import address_of
from ms2rank.compounds.pending import put_off
from ms2rank.compounds.report import BuildReport
from ms2rank.compounds.row import Row

_HEAD_BYTES = 1000
_WIKIDATA = "http://www.wikidata.org/entity/"
_WITH_A_ROW_FOR_EACH_REPORT = "lotus"
_WITH_USEFUL_COLUMNS = "pubchemlite"  # Its columns count annotations. Those of the others are descriptors.

# A structure keeps its first name, so the sources with the best names come first.
SOURCES = ("pubchemlite", "chebi", "lipidmaps", "lotus", "coconut")
RESUMABLE_SECONDS = 24 * 3600  # A part that is older than a day may have a newer release.

_UNFINISHED = "unfinished"

_log = logging.getLogger("ms2rank")


def tidied(offer: PublishedDatabase, records: Iterable[StructureRecord]) -> Iterator[StructureRecord]:
    """Each record once, with an id and a source that say where it is from."""
    each_once = _gathered if offer.name == _WITH_A_ROW_FOR_EACH_REPORT else _without_repeats
    return (_labelled(offer, record) for record in each_once(records))


def _labelled(offer: PublishedDatabase, record: StructureRecord) -> StructureRecord:
    local, known = record.id.removeprefix(_WIKIDATA), record.known
    if offer.source not in known.sources:
        known = replace(known, sources=tuple(sorted([offer.source, *known.sources])))
    if known.columns and offer.name != _WITH_USEFUL_COLUMNS:
        known = replace(known, columns=())
    is_bare = local.removeprefix("Q").isdecimal()
    return record._replace(id=offer.id_prefix + local if is_bare else record.id, known=known)


def _without_repeats(records: Iterable[StructureRecord]) -> Iterator[StructureRecord]:
    seen: set[int] = set()
    for record in records:
        if (key := hash((record.id, record.text))) not in seen:
            seen.add(key)
            yield record


def _gathered(records: Iterable[StructureRecord]) -> Iterator[StructureRecord]:
    """Each record where it first stands, with the organisms and papers of all its rows."""
    reports: dict[tuple[str, str], tuple[StructureRecord, list[Organism], list[str]]] = {}
    for record in records:
        if (key := (record.id, record.text)) not in reports:
            reports[key] = record._replace(known=replace(record.known, columns=())), [], []
        _, organisms, dois = reports[key]
        organisms += record.known.organisms
        dois += record.known.dois
    for record, organisms, dois in reports.values():
        reported = Knowledge(organisms=tuple(organisms), dois=tuple(dois))
        yield record._replace(known=pooled([record.known, reported]))


@dataclass(frozen=True)
class Fetching:
    encoders: Sequence[Encoder] = ()
    spreading: Spreading = Spreading()  # noqa: RUF009 (it is frozen)
    putting_off: bool = False
    """Whether structures are left to be standardised when they are first candidates."""
    progress: Progress | None = None

    def run(
        self, offer: PublishedDatabase, url: str | None = None, output: Path | None = None
    ) -> BuildReport:
        """Build the current release, by default at `offer.path`. A fetch that was interrupted goes on."""
        address = address_of(offer.name, offer.url, url)
        make_writable(offer.path.parent)
        if_moved = f"set MS2RANK_{offer.name.upper()}_URL" if self.putting_off else "give its --url"
        with download_folder(offer.name, address, if_moved) as folder:
            release = max(current_releases(address, offer.file), key=lambda each: each.size)
            download = Download(release, folder, self.progress)
            download.complete()
            origin = release.url.partition("?")[0]  # A mirror's query may hold a token.
            return self._built(offer, download, origin, output or offer.path)

    def _built(self, offer: PublishedDatabase, download: Download, origin: str, output: Path) -> BuildReport:
        """The build reads the file to its end, which also tests the checksums within gzip and zip."""
        fetched = date.fromtimestamp(download.path.stat().st_mtime)
        try:
            _refuse_web_page(download.path)
            report = build_database(
                [download.path],
                output,
                encoders=self.encoders,
                jobs=self.spreading.jobs,
                scheduler=self.spreading.scheduler,
                isolated=True,
                resume="if unchanged",
                tidy=partial(self._tidied, offer),
                lipid_shorthand=True,
                count_first=not self.putting_off,
                credits=[offer.credit, f"Fetched on {fetched} from {origin}"],
                progress=self.progress,
            )
        except UnreadableInput as error:
            download.discard()
            cause = str(error).removeprefix(f"{download.path}: ")
            raise InputError(f"{origin}: the download cannot be used, and was deleted: {cause}") from error
        download.discard()
        return report

    def _tidied(
        self, offer: PublishedDatabase, records: Iterable[StructureRecord]
    ) -> Iterator[StructureRecord | Row]:
        return map(put_off, tidied(offer, records)) if self.putting_off else tidied(offer, records)


def _refuse_web_page(path: Path) -> None:
    try:
        with open_bytes(path) as stream:
            head = stream.read(_HEAD_BYTES)
    except InputError as error:
        raise UnreadableInput(str(error)) from error
    if head.lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise UnreadableInput("it is a web page")


def fetch_standard(spreading: Spreading, progress: Progress | None = None) -> BuildReport:
    """Each source is built into a part of its own, so one that fails costs no other. Raises `InputError`."""
    output = fetched_path(STANDARD_NAME)
    folder = make_writable(output.with_suffix(".parts"))
    fetching = Fetching(spreading=spreading, putting_off=True, progress=progress)
    try:
        with claimed(folder):
            is_resumed = _resumable_parts(folder)
            report, parts, failures = BuildReport(), [], {}
            for offer in map(offers().__getitem__, SOURCES):
                part = folder / f"{offer.name}{SUFFIX}"
                try:
                    report.add(_counted(part) if is_resumed(part) else fetching.run(offer, output=part))
                    parts.append(part)
                except InputError as error:
                    failures[offer] = error
            if not parts:
                raise InputError("\n  ".join(["no source can be fetched", *map(str, failures.values())]))
            notes = []
            for offer, failure in failures.items():
                earlier = _earlier_copy(offer, folder)
                if earlier:
                    report.add(_counted(earlier))
                    parts.append(earlier)
                notes.append(f"{offer.source} {'is from an earlier fetch' if earlier else 'is missing'}.")
                _log.warning("%s. In the standard database, %s", failure, notes[-1])
            report.add(_counted(EMBEDDED))
            report.structures = join_databases([EMBEDDED, *parts], output, notes, progress)
            if not failures:
                (folder / _UNFINISHED).unlink()
            return report
    except OSError as error:
        raise unwritable(folder, error) from error


def _resumable_parts(folder: Path) -> Callable[[Path], bool]:
    """Note that a fetch has begun. Until one gets every source, the next takes over its finished parts."""
    mark = folder / _UNFINISHED
    if not mark.exists() or time.time() - mark.stat().st_mtime > RESUMABLE_SECONDS:
        mark.touch()
        return lambda _: False
    begun = mark.stat().st_mtime_ns
    return lambda part: _opens(part) and part.stat().st_mtime_ns >= begun


def _earlier_copy(offer: PublishedDatabase, folder: Path) -> Path | None:
    """From an earlier standard database, or else from fetching the source by itself."""
    return next(filter(_opens, [folder / f"{offer.name}{SUFFIX}", offer.path]), None)


def _opens(path: Path) -> bool:
    with suppress(InputError):
        if os.path.lexists(path):
            Database.open(path).close()
            return True
    return False


def _counted(path: Path) -> BuildReport:
    """A database that is taken over counts with one record for each structure."""
    with Database.open(path) as database:
        return BuildReport(records=len(database), structures=len(database))
