"""A finished job's results, and the user's decisions on them."""

from typing import Annotated, Any

import msgspec
from fastapi import Body, Depends, HTTPException, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from ms2rank.base.errors import InputError
from ms2rank.output.decisions import Decision, as_document
from ms2rank.web.downloads import EXTENSIONS, Finished
from ms2rank.web.order import REPORT
from ms2rank.web.routes.common import DoneJob, api_router, refusals
from ms2rank.web.schemas import Output, Results

_NO_RESULTS = refusals(404, 409)

router = api_router()


def _finished(job: DoneJob, request: Request) -> Finished:
    return Finished(
        job.folder, request.app.state.workspace.decisions(job), request.app.state.workspace.scratch
    )


Result = Annotated[Finished, Depends(_finished)]


@router.get("/jobs/{job_id}/results", responses=_NO_RESULTS)
def get_results(result: Result) -> Results:
    """One row for each hit, and one for each query without a hit."""
    return result.results()


@router.get("/jobs/{job_id}/results.{extension}", response_class=Response, responses=_NO_RESULTS)
def download_results(result: Result, extension: str) -> Response:
    """The same rows in one of the `formats` of `/api/info`. mzTab-M of both polarities is a ZIP of two."""
    if extension not in EXTENSIONS:
        raise HTTPException(404, f"there is no such format; choose from {', '.join(EXTENSIONS)}")
    return result.response(f"results.{extension}")


@router.get("/jobs/{job_id}/report", response_class=HTMLResponse, responses=_NO_RESULTS)
def get_report(job: DoneJob, request: Request, decisions: bool = True) -> Response:
    """The self-contained HTML report, with the `decisions` in it unless that is false."""
    if decisions:
        return _finished(job, request).response(
            REPORT, media_type="text/html", content_disposition_type="inline"
        )
    if not (job.folder / REPORT).is_file():
        raise HTTPException(409, "the job has no results: its files are missing")
    return FileResponse(job.folder / REPORT, media_type="text/html")


@router.get("/jobs/{job_id}/network", response_class=Response, responses=_NO_RESULTS)
def get_network(result: Result) -> Response:
    """The molecular network as GraphML, which Cytoscape opens."""
    return result.response("network.graphml")


@router.get("/jobs/{job_id}/outputs", responses=_NO_RESULTS)
def list_outputs(result: Result) -> list[Output]:
    """All that can be downloaded of this job."""
    return result.outputs()


@router.get("/jobs/{job_id}/outputs/{name}", response_class=Response, responses=_NO_RESULTS)
def download_output(result: Result, name: str) -> Response:
    """One of the job's outputs. One of several files is a ZIP."""
    return result.response(name)


@router.get("/jobs/{job_id}/decisions", responses=_NO_RESULTS)
def get_decisions(job: DoneJob, request: Request) -> dict[str, Any]:
    """As the file that a report saves, and that `ms2rank identify --decisions` reads."""
    return as_document(request.app.state.workspace.decisions(job))


@router.patch("/jobs/{job_id}/decisions", status_code=204, responses=_NO_RESULTS)
def change_decisions(
    job: DoneJob, decisions: Annotated[list[dict[str, Any]], Body(embed=True)], request: Request
) -> None:
    """Each replaces the decision on its `feature`. One with neither a verdict nor a note deletes it."""
    state = request.app.state
    try:
        state.workspace.decide(job, msgspec.convert(decisions, list[Decision]), 2 * state.limits.spectra)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"decisions: {error}") from error
    state.queue.keep(job)
