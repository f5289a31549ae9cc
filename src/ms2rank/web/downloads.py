"""A finished job's rows, in the form that a client asks for."""

import io
import pickle
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

from fastapi import HTTPException

from ms2rank.output.content import finite
from ms2rank.output.formats import WRITERS
from ms2rank.output.table import Table
from ms2rank.web.jobs import Job
from ms2rank.web.schemas import Results
from ms2rank.web.worker import TABLE

EXTENSIONS = [suffix[1:] for suffix in WRITERS if suffix != ".txt"]


def results_of(job: Job) -> Results:
    table = _table(job)
    rows = [{column: finite(cell) for column, cell in row.items()} for row in table]
    return Results(columns=table.columns, rows=rows, run=table.run)


def file_of(job: Job, extension: str) -> tuple[str, bytes]:
    """The name and the content of a download. A format that takes several files comes as a ZIP."""
    if extension not in EXTENSIONS:
        raise HTTPException(404, f"there is no such format; choose from {', '.join(EXTENSIONS)}")
    name = f"ms2rank-results.{extension}"
    with TemporaryDirectory(dir=job.folder.parent) as folder:
        files = _table(job).write(Path(folder, name))
        if len(files) == 1:
            return name, files[0].read_bytes()
        with ZipFile(packed := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
            for file in files:
                archive.write(file, file.name)
        return f"{name}.zip", packed.getvalue()


def _table(job: Job) -> Table:
    # Unpickling is safe here, because our own worker wrote the file, in a private folder.
    return pickle.loads((job.folder / TABLE).read_bytes())
