"""Download a published library, check it, and build it into the cache."""

import shutil
from datetime import date
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress
from ms2rank.compounds.cache import make_writable
from ms2rank.compounds.online.download import Download, current_releases, download_folder
from ms2rank.compounds.online.requesting import address_of
from ms2rank.libraries.building import LibraryReport, UnusableSource, build_library
from ms2rank.libraries.catalogue import LibraryOffer


def fetch_library(
    offer: LibraryOffer, url: str | None, jobs: int | None, progress: Progress | None
) -> LibraryReport:
    """Build the current release at `offer.path`. A download that was interrupted goes on."""
    address = address_of(offer.name, offer.url, url)
    origin = address.partition("?")[0]  # A mirror's query may hold a token.
    make_writable(offer.path.parent)
    with download_folder(offer.name, address, "give its --url") as folder:
        downloads = []
        for number, release in enumerate(current_releases(address, offer.files), 1):
            downloads.append(Download(release, make_writable(folder / str(number)), progress))
            downloads[-1].complete()
        credits = [offer.credit, f"Fetched on {date.today()} from {origin}"]
        try:
            report = build_library([each.path for each in downloads], offer.path, jobs, progress, credits)
        except UnusableSource as error:
            _clear(folder)
            cause = str(error)
            for each in downloads:
                cause = cause.replace(str(each.path), each.path.name)
            raise InputError(f"{origin}: the download cannot be used, and was deleted: {cause}") from error
        _clear(folder)
        return report


def _clear(folder: Path) -> None:
    for part in folder.iterdir():
        if part.is_dir():
            shutil.rmtree(part)
