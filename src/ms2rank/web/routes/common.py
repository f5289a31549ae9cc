"""What the routes share: their refusals, and the job that an address names."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request

from ms2rank.web.schemas import Refusal
from ms2rank.web.visitors import visitor
from ms2rank.web.workspace import Job

_REFUSALS = {
    400: "The Host header names another server, or the body is malformed",
    403: "The Origin header names another site",
    404: "There is no such thing",
    409: "The job has no results, or another download is under way",
    413: "The input is past a limit",
    422: "The input cannot be used",
    429: "The queue is full",
    507: "The server's disk is full",
}


def refusals(*codes: int) -> dict[int | str, dict[str, Any]]:
    return {code: {"model": Refusal, "description": _REFUSALS[code]} for code in codes}


def api_router() -> APIRouter:
    return APIRouter(prefix="/api", responses=refusals(400, 403, 422))


def _job(request: Request, job_id: str) -> Job:
    return request.app.state.queue.get(job_id)


def _done_job(job: Annotated[Job, Depends(_job)]) -> Job:
    if job.state != "done":
        raise HTTPException(409, f"the job has no results: its state is {job.state}")
    return job


AnyJob = Annotated[Job, Depends(_job)]
DoneJob = Annotated[Job, Depends(_done_job)]
Visitor = Annotated[str, Depends(visitor)]
