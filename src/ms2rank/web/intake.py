"""Turn a request into a task, or refuse it at once. Nothing that a client sends is used as a path."""

import re
import shutil
from dataclasses import replace
from itertools import islice
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

from ms2rank.api.requests import Request
from ms2rank.base.errors import InputError
from ms2rank.base.text import format_suffix, open_bytes
from ms2rank.compounds.database import Database
from ms2rank.compounds.formats.reading import read_candidate_lists
from ms2rank.spectra.formats import FORMATS
from ms2rank.web.limits import Limits, too_large, upload_too_large
from ms2rank.web.offer import Offer
from ms2rank.web.schemas import SearchOptions
from ms2rank.web.task import Task

_PASSED_ON = {
    *("scorer", "formula", "top", "adducts", "polarity", "precursor_mz"),
    *("ppm", "da", "fragment_ppm", "fragment_da", "correct", "prior", "organism", "transform"),
    *("group_ions", "merge_scans", "fdr", "coverage"),
}
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")


def accept(
    options: SearchOptions, content: BinaryIO, name: str, folder: Path, offer: Offer, limits: Limits
) -> Task:
    """Save the input in `folder` and check it. Raises `InputError`, or `HTTPException` past a limit."""
    name = PureWindowsPath(name).name[-200:] or "upload"  # this also splits at "/"
    known = (suffix for each in FORMATS for suffix in each.suffixes if suffix == format_suffix(Path(name)))
    request = Request(**options.model_dump(include=_PASSED_ON), jobs=offer.jobs)
    request.search_options()  # each of these refuses what it cannot use
    request.candidate_options()
    request.prior_options()
    request.run_options()
    _check_choice("scorer", options.scorer, offer.scorers)
    request = replace(
        request,
        library=offer.library_for(options.scorer),
        db=_database(options, offer),
        candidates=(candidates := _saved_candidates(options.candidates, folder, limits)),
    )
    task = Task(folder / f"spectra{next(known, '')}", name, request)
    with task.spectra.open("wb") as saved:
        shutil.copyfileobj(content, saved)
    try:
        _check_size(task.spectra, limits)
        count = sum(1 for _ in islice(task.queries(), limits.spectra + 1))
        if count == 1 and (only := next(task.queries())).spectrum is None:
            raise InputError(
                f"{name}: {'; '.join(only.notes)}".replace(
                    "--precursor-mz", "the option Precursor m/z (`precursor_mz`)"
                )
            )
        if candidates:
            read_candidate_lists(candidates)
    except InputError as error:
        raise InputError(task.for_client(str(error))) from error
    if count > limits.spectra:
        raise too_large(f"{name} holds too many spectra", f"{limits.spectra:,} in one job")
    return replace(task, count=count)


def _database(options: SearchOptions, offer: Offer) -> Database | str | None:
    if options.candidates is not None:
        if options.db:
            raise InputError("give either a database or candidates, not both")
        return None
    name = options.db or next(iter(offer.databases))
    _check_choice("database", name, list(offer.databases))
    return offer.databases[name]


def _saved_candidates(text: str | None, folder: Path, limits: Limits) -> Path | None:
    if text is None:
        return None
    if _BINARY.search(text):  # it could pass for a compressed format
        raise InputError("the candidates must be plain text")
    if len(text.strip().splitlines()) > limits.candidates:
        raise too_large("there are too many candidates", f"{limits.candidates:,} lines")
    (path := folder / "candidates.smi").write_text(text, encoding="utf-8", errors="replace")
    return path


def _check_choice(kind: str, name: str, offered: list[str]) -> None:
    if name not in offered:
        raise InputError(f"there is no {kind} {name[:100]!r}; choose from {', '.join(offered)}")


def _check_size(path: Path, limits: Limits) -> None:
    if path.stat().st_size > limits.upload_bytes:
        raise upload_too_large(limits)
    size = 0
    try:
        with open_bytes(path) as stream:
            while size <= limits.upload_bytes and (piece := stream.read(1 << 16)):
                size += len(piece)
    except InputError:
        return  # damaged gzip data: the reader keeps what comes before the damage, and says so
    if size > limits.upload_bytes:
        raise upload_too_large(limits, "the upload is too large once decompressed")
