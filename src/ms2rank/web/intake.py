"""Turn a request into an order with its files, or refuse it at once."""

import io
import re
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ms2rank.api.requests import Request
from ms2rank.base.errors import InputError
from ms2rank.base.text import open_bytes
from ms2rank.compounds.formats.reading import read_candidate_lists
from ms2rank.features.openms import require_raw_extra
from ms2rank.features.runs import run_files
from ms2rank.features.samples import SampleSheet
from ms2rank.features.table import FeatureTable
from ms2rank.spectra.inputs import queries_of
from ms2rank.spectra.reading import spectrum_files
from ms2rank.web.limits import Limits, too_large, too_many_bytes, too_many_spectra
from ms2rank.web.names import fit_name, unused_name
from ms2rank.web.notes import collected_notes
from ms2rank.web.offer import Offer
from ms2rank.web.order import INPUT, Order
from ms2rank.web.schemas import Role, StudyOptions
from ms2rank.web.task import PASTED_CANDIDATES, Task

_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")
_SEVERAL: tuple[Role, ...] = ("spectra", "structures")
_PARSED_AT_ONCE = 2_000  # spectra, or about a second. The search counts the rest.
# Once in each spectrum of MGF, MSP, mzML and mzXML. Counting these is a hundred times quicker than parsing.
_MARKS = (b"BEGIN IONS", b"\nNum Peaks", b"\nNUM PEAKS", b'name="ms level" value="2"', b'msLevel="2"')


class Given(NamedTuple):
    name: str
    """What the client calls it."""
    content: BinaryIO | Path
    upload: str | None = None

    @staticmethod
    def text(name: str, text: str) -> "Given":
        return Given(name, io.BytesIO(text.encode(errors="replace")))


def accept(
    options: StudyOptions, files: Mapping[Role, Sequence[Given]], folder: Path, offer: Offer, limits: Limits
) -> tuple[Order, int]:
    """Save the input in `folder` and check it. Also gives the number of spectra, as far as it is known.

    Raises `InputError`, or `HTTPException` past a limit.
    """
    files = {role: given for role, given in files.items() if given}
    if options.candidates is not None:
        files["candidates"] = [*files.get("candidates", ()), _pasted_candidates(options.candidates, limits)]
    if "spectra" not in files:
        raise InputError("there are no spectra to search")
    if options.db is None and not options.only_structures and "candidates" not in files:
        options = options.model_copy(update={"db": next(iter(offer.current_databases()))})
    order = Order(
        options=options.model_copy(update={"candidates": None}),
        files={role: _saved(role, given, folder / INPUT / role) for role, given in files.items()},
        uploads=[each.upload for given in files.values() for each in given if each.upload],
    )
    if sum(file.stat().st_size for file in spectrum_files([folder / INPUT])) > limits.upload_bytes:
        raise too_many_bytes(limits.upload_bytes)
    task = Task.of(order, folder, offer, limits)
    try:
        with collected_notes():  # The search will say them again.
            _check_options(task.request)
            count = _checked_count(task.spectra, task.request, limits)
    except InputError as error:
        raise InputError(task.for_client(_misplaced_table(task.spectra, error) or str(error))) from error
    if count > 1:  # One list for several spectra is a small database.
        order = order.model_copy(update={"options": order.options.model_copy(update={"fitting_only": True})})
    return order, count


def _pasted_candidates(text: str, limits: Limits) -> Given:
    if _BINARY.search(text):  # it could pass for a compressed format
        raise InputError("the candidates must be plain text")
    if len(text.strip().splitlines()) > limits.candidates:
        raise too_large("there are too many candidates", f"{limits.candidates:,} lines")
    return Given.text(PASTED_CANDIDATES, text)


def _saved(role: Role, files: Sequence[Given], folder: Path) -> list[str]:
    """The names of the files and folders that are now in `folder`."""
    if len(files) > 1 and role not in _SEVERAL:
        raise InputError(f"{role}: give one file, not {len(files)}")
    names, taken = [], set[str]()
    for given in files:
        name = unused_name(fit_name(given.name, role == "spectra" and given.upload is not None), taken)
        taken |= {str(each).lower() for each in (name, *name.parents)}
        names.append(name.parts[0])
        try:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError) as error:
            raise InputError(f"{name}: a file has the name of its folder; rename one of them") from error
        _store(given.content, folder / name)
    return list(dict.fromkeys(names))


def _store(content: BinaryIO | Path, path: Path) -> None:
    if not isinstance(content, Path):
        with path.open("wb") as saved:
            return shutil.copyfileobj(content, saved)
    try:
        path.hardlink_to(
            content
        )  # The upload stays, for a search with other options, and takes no more room.
    except OSError:  # as on a memory stick
        shutil.copyfile(content, path)


def _check_options(request: Request) -> None:
    request.search_options()  # each of these refuses what it cannot use
    request.candidate_options()
    request.prior_options()
    request.run_options()
    if isinstance(request.candidates, Path):
        read_candidate_lists(request.candidates)
    request.ion_options()
    if request.feature_table and not request.find_features:
        FeatureTable.open(Path(request.feature_table))
    if request.samples:
        SampleSheet.read(Path(request.samples))


def _misplaced_table(spectra: Sequence[Path], refusal: InputError) -> str | None:
    """An export is a file of spectra and a table, and both are often dropped on the page together."""
    for path in (each for each in spectra if str(refusal).startswith(f"{each}: no spectra")):
        with suppress(InputError):
            FeatureTable.open(path)
            return f"{path}: this is a feature table; move it from the spectra to --feature-table"
    return None


def _checked_count(spectra: Sequence[Path], request: Request, limits: Limits) -> int:
    if request.find_features:
        require_raw_extra()
        run_files(spectra)
        return 0
    marked = _marked_count(spectra, limits)
    most = min(limits.spectra, _PARSED_AT_ONCE)
    parsed = list(islice(queries_of(spectra, request.read_options()), most + 1))
    if len(parsed) == 1 and parsed[0].spectrum is None:
        raise InputError(f"{parsed[0].file}: {'; '.join(parsed[0].notes)}")
    if len(parsed) > limits.spectra:
        raise too_many_spectra(limits.spectra)
    return len(parsed) if len(parsed) <= most else max(marked, len(parsed))


def _marked_count(spectra: Sequence[Path], limits: Limits) -> int:
    """About the number of spectra, and no more. It stops at a limit, so that a refusal comes quickly."""
    size = count = 0
    for path in filter(Path.is_file, spectrum_files(spectra)):
        try:
            with open_bytes(path) as stream:
                while piece := stream.read(1 << 20):
                    size, count = size + len(piece), count + max(map(piece.count, _MARKS))
                    if size > limits.upload_bytes:
                        raise too_many_bytes(limits.upload_bytes, "the upload is too large once decompressed")
                    if count > limits.spectra:
                        raise too_many_spectra(limits.spectra)
        except InputError:
            continue  # damaged gzip data: the reader keeps what comes before the damage, and says so
    return count
