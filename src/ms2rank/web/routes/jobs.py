"""Start searches, follow them, and list, rename and delete them."""

from typing import Annotated

from fastapi import Form, Request, Response

from ms2rank.web.intake import Given, accept
from ms2rank.web.routes.common import AnyJob, Visitor, api_router, refusals
from ms2rank.web.schemas import (
    FileSearch,
    JobStatus,
    Renaming,
    Role,
    SearchOptions,
    StudyOptions,
    StudySearch,
    TextSearch,
)
from ms2rank.web.visitors import is_shared

_PASTED = "pasted spectra"

router = api_router()


@router.post("/jobs", status_code=202, responses=refusals(413, 429, 507))
def submit_text(search: TextSearch, owner: Visitor, request: Request, response: Response) -> JobStatus:
    """Queue a search of spectra given as text. Its result is kept only for a while."""
    return _submit(search, {"spectra": [Given.text(_PASTED, search.spectra)]}, owner, request, response)


@router.post("/jobs/upload", status_code=202, responses=refusals(413, 429, 507))
def submit_file(
    search: Annotated[FileSearch, Form(media_type="multipart/form-data")],
    owner: Visitor,
    request: Request,
    response: Response,
) -> JobStatus:
    """Queue a search of one file. Its result is kept only for a while."""
    given = Given(search.file.filename or "", search.file.file)
    return _submit(search, {"spectra": [given]}, owner, request, response)


@router.post("/studies", status_code=202, responses=refusals(404, 413, 429, 507))
def submit_study(search: StudySearch, owner: Visitor, request: Request, response: Response) -> JobStatus:
    """Queue a search of files from `/api/uploads`. It is a job that is kept until it is deleted."""
    files = {
        role: [
            Given(upload.name, path, upload.id) for upload, path in map(request.app.state.uploads.get, ids)
        ]
        for role, ids in search.files.items()
    }
    if search.spectra is not None:
        files.setdefault("spectra", []).append(Given.text(_PASTED, search.spectra))
    return _submit(search, files, owner, request, response)


@router.get("/studies")
def list_studies(owner: Visitor, request: Request) -> list[JobStatus]:
    """The jobs, the newest first. Where others can reach the server, only those sent with this cookie."""
    return request.app.state.queue.listed(owner if is_shared(request) else None)


@router.get("/jobs/{job_id}", responses=refusals(404))
def get_job(job: AnyJob, request: Request) -> JobStatus:
    """A job's state and progress."""
    return request.app.state.queue.status(job)


@router.patch("/jobs/{job_id}", responses=refusals(404))
def rename_job(job: AnyJob, renaming: Renaming, request: Request) -> JobStatus:
    """Name a job. It is then kept until it is deleted."""
    request.app.state.queue.keep(job, renaming.name)
    return request.app.state.queue.status(job)


@router.post("/jobs/{job_id}/cancel", responses=refusals(404))
def cancel_job(job: AnyJob, request: Request) -> JobStatus:
    """Stop a queued or running job. One that has ended stays as it is."""
    request.app.state.queue.cancel(job)
    return request.app.state.queue.status(job)


@router.delete("/jobs/{job_id}", status_code=204, responses=refusals(404))
def delete_job(job: AnyJob, request: Request) -> None:
    """Stop a job, and delete its input, results and decisions."""
    request.app.state.queue.delete(job)


def _submit(
    search: SearchOptions, files: dict[Role, list[Given]], owner: str, request: Request, response: Response
) -> JobStatus:
    state, is_study = request.app.state, isinstance(search, StudySearch)
    given = search.model_dump(include=set(StudyOptions.model_fields))
    options = StudyOptions(**{"fitting_only": False, **given})
    job = state.queue.submit(
        lambda folder: accept(options, files, folder, state.offer, state.limits),
        owner,
        getattr(search, "name", None),
        is_study,
    )
    response.headers["Location"] = f"/api/jobs/{job.id}"
    return state.queue.status(job)
