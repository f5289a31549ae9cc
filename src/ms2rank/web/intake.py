"""Turn a request into a task, or refuse it at once. Nothing that a client sends is used as a path."""

import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO

from ms2rank.api.inputs import read_spectra
from ms2rank.api.streaming import parse_formula
from ms2rank.base.errors import InputError
from ms2rank.base.text import format_suffix, open_bytes
from ms2rank.compounds.candidates import read_candidate_lists
from ms2rank.search.settings import Settings
from ms2rank.spectra.formats import FORMATS
from ms2rank.spectra.spectrum import Query
from ms2rank.web.limits import Limits, too_large, upload_too_large
from ms2rank.web.offer import Offer
from ms2rank.web.schemas import SearchOptions

_SETTINGS = {"top", "adducts", "polarity", "precursor_mz", "ppm", "da", "fragment_ppm", "fragment_da"}
_CANDIDATES = "candidates.smi"
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")


@dataclass(frozen=True)
class Task:
    spectra: Path
    name: str
    """What the client calls the spectra."""
    keywords: dict[str, Any]
    """For `identify`."""
    count: int = 0

    def queries(self) -> Iterator[Query]:
        defaults = {key: self.keywords[key] for key in ("precursor_mz", "polarity")}
        return (replace(query, file=self.name) for query in read_spectra(self.spectra, **defaults))

    def for_client(self, message: str) -> str:
        """With the client's own names in place of the server's scratch files."""
        listed = str(self.spectra.with_name(_CANDIDATES))
        return message.replace(str(self.spectra), self.name).replace(listed, "the candidates")


def accept(
    options: SearchOptions, content: BinaryIO, name: str, folder: Path, offer: Offer, limits: Limits
) -> Task:
    """Save the input in `folder` and check it. Raises `InputError`, or `HTTPException` past a limit."""
    name = PureWindowsPath(name).name[-200:] or "upload"  # this also splits at "/"
    known = (suffix for each in FORMATS for suffix in each.suffixes if suffix == format_suffix(Path(name)))
    task = Task(folder / f"spectra{next(known, '')}", name, _keywords(options, folder, offer, limits))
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
        if listed := task.keywords.get("candidates"):
            read_candidate_lists(listed)
    except InputError as error:
        raise InputError(task.for_client(str(error))) from error
    if count > limits.spectra:
        raise too_large(f"{name} holds too many spectra", f"{limits.spectra:,} in one job")
    return replace(task, count=count)


def _keywords(options: SearchOptions, folder: Path, offer: Offer, limits: Limits) -> dict[str, Any]:
    keywords = options.model_dump(include=_SETTINGS)
    Settings.checked(**keywords)
    parse_formula(options.formula)
    _check_choice("scorer", options.scorer, offer.scorers)
    keywords |= {"formula": options.formula, "scorer": options.scorer, "jobs": offer.jobs}
    keywords["library"] = offer.library_for(options.scorer)
    if options.candidates is None:
        database = options.database or next(iter(offer.databases))
        _check_choice("database", database, list(offer.databases))
        return keywords | {"db": offer.databases[database]}
    if options.database:
        raise InputError("give either a database or candidates, not both")
    if _BINARY.search(options.candidates):  # it could pass for a compressed format
        raise InputError("the candidates must be plain text")
    if len(options.candidates.strip().splitlines()) > limits.candidates:
        raise too_large("there are too many candidates", f"{limits.candidates:,} lines")
    (folder / _CANDIDATES).write_text(options.candidates, encoding="utf-8", errors="replace")
    return keywords | {"candidates": folder / _CANDIDATES}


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
