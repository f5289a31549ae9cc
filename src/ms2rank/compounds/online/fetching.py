"""Download a published database, check it, tidy its records, and build it into the cache."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress
from ms2rank.base.text import open_bytes
from ms2rank.compounds.build.building import build_database
from ms2rank.compounds.build.spreading import Spreading
from ms2rank.compounds.build.standardising import UnreadableInput
from ms2rank.compounds.cache import make_writable
from ms2rank.compounds.catalogue import PublishedDatabase
from ms2rank.compounds.compound import Encoder
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.knowledge import Knowledge, Organism, pooled
from ms2rank.compounds.online.download import Download, current_releases, download_folder
from ms2rank.compounds.online.requesting import address_of
from ms2rank.compounds.pending import put_off
from ms2rank.compounds.report import BuildReport
from ms2rank.compounds.row import Row

_WIKIDATA = "http://www.wikidata.org/entity/"
_WITH_A_ROW_FOR_EACH_REPORT = "lotus"
_WITH_USEFUL_COLUMNS = "pubchemlite"  # Its columns count annotations. Those of the others are descriptors.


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


_HEAD_BYTES = 1000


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
