"""The JSON API. Its handlers are plain functions, so they run on threads and never hold up the page."""

import io
from typing import Annotated, Any, BinaryIO

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, PlainTextResponse

import ms2rank
from ms2rank.web import downloads
from ms2rank.web.intake import accept
from ms2rank.web.jobs import Job
from ms2rank.web.schemas import FileSearch, Info, JobStatus, Refusal, Results, SearchOptions, TextSearch
from ms2rank.web.worker import NETWORK, REPORT

_REFUSALS = {
    400: "The Host header names another server, or the body is malformed",
    403: "The Origin header names another site",
    404: "There is no such job or format",
    409: "The job has no results",
    413: "The input is past a limit",
    422: "The input cannot be used",
    429: "The queue is full",
    507: "The server's disk is full",
}


def _refusals(*codes: int) -> dict[int | str, dict[str, Any]]:
    return {code: {"model": Refusal, "description": _REFUSALS[code]} for code in codes}


def _job(request: Request, job_id: str) -> Job:
    return request.app.state.queue.get(job_id)


def _done_job(job: Annotated[Job, Depends(_job)]) -> Job:
    if job.state != "done":
        raise HTTPException(409, f"the job has no results: its state is {job.state}")
    return job


AnyJob = Annotated[Job, Depends(_job)]
DoneJob = Annotated[Job, Depends(_done_job)]

router = APIRouter(prefix="/api", responses=_refusals(400, 403, 422))


@router.get("/info")
def get_info(request: Request) -> Info:
    """What this server offers, and its limits."""
    state = request.app.state
    return Info(
        version=ms2rank.__version__,
        scorers=state.offer.scorers,
        databases=list(state.offer.databases),
        formats=downloads.EXTENSIONS,
        limits=state.limits,
    )


@router.get("/example", response_class=PlainTextResponse)
def get_example() -> str:
    """The example spectra, as MGF."""
    return ms2rank.EXAMPLES.read_text(encoding="utf-8")


@router.post("/jobs", status_code=202, responses=_refusals(413, 429, 507))
def submit_text(search: TextSearch, request: Request, response: Response) -> JobStatus:
    """Queue a search of spectra given as text."""
    content = io.BytesIO(search.spectra.encode(errors="replace"))
    return _submit(search, content, "pasted spectra", request, response)


@router.post("/jobs/upload", status_code=202, responses=_refusals(413, 429, 507))
def submit_file(
    search: Annotated[FileSearch, Form(media_type="multipart/form-data")],
    request: Request,
    response: Response,
) -> JobStatus:
    """Queue a search of an uploaded file."""
    return _submit(search, search.file.file, search.file.filename or "", request, response)


@router.get("/jobs/{job_id}", responses=_refusals(404))
def get_job(job: AnyJob, request: Request) -> JobStatus:
    """A job's state and progress."""
    return request.app.state.queue.status(job)


@router.post("/jobs/{job_id}/cancel", responses=_refusals(404))
def cancel_job(job: AnyJob, request: Request) -> JobStatus:
    """Stop a queued or running job. One that has ended stays as it is."""
    request.app.state.queue.cancel(job)
    return request.app.state.queue.status(job)


@router.delete("/jobs/{job_id}", status_code=204, responses=_refusals(404))
def delete_job(job: AnyJob, request: Request) -> None:
    """Stop a job, and delete its input and results."""
    request.app.state.queue.delete(job)


@router.get("/jobs/{job_id}/results", responses=_refusals(404, 409))
def get_results(job: DoneJob) -> Results:
    """One row for each hit, and one for each query without a hit."""
    return downloads.results_of(job)


@router.get("/jobs/{job_id}/results.{extension}", response_class=Response, responses=_refusals(404, 409))
def download_results(job: DoneJob, extension: str) -> Response:
    """The same rows in one of the `formats` of `/api/info`. mzTab-M of both polarities is a ZIP of two."""
    name, content = downloads.file_of(job, extension)
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, media_type="application/octet-stream", headers=headers)


@router.get("/jobs/{job_id}/report", response_class=HTMLResponse, responses=_refusals(404, 409))
def get_report(job: DoneJob) -> Response:
    """The self-contained HTML report."""
    return FileResponse(
        job.folder / REPORT,
        filename="ms2rank-report.html",
        content_disposition_type="inline",
        media_type="text/html",
    )


@router.get("/jobs/{job_id}/network", response_class=Response, responses=_refusals(404, 409))
def get_network(job: DoneJob) -> Response:
    """The molecular network as GraphML, which Cytoscape opens."""
    return FileResponse(
        job.folder / NETWORK, filename="ms2rank-network.graphml", media_type="application/octet-stream"
    )


def _submit(
    options: SearchOptions, content: BinaryIO, name: str, request: Request, response: Response
) -> JobStatus:
    state = request.app.state
    job = state.queue.submit(lambda folder: accept(options, content, name, folder, state.offer, state.limits))
    response.headers["Location"] = f"/api/jobs/{job.id}"
    return state.queue.status(job)
