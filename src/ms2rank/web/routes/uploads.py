"""Files that wait for a search."""

from typing import Annotated

from fastapi import HTTPException, Query, Request
from starlette.requests import ClientDisconnect

from ms2rank.web.routes.common import api_router, refusals
from ms2rank.web.schemas import Upload

_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

router = api_router()


@router.post(
    "/uploads",
    status_code=201,
    responses=refusals(413, 507),
    openapi_extra={"requestBody": {"content": _BYTES}},
)
async def upload_file(name: Annotated[str, Query(max_length=1000)], request: Request) -> Upload:
    """Store the body as a file for `/api/studies`. A name like `run.d/analysis.tdf` puts it in a folder."""
    length = request.headers.get("content-length", "")
    try:
        return await request.app.state.uploads.receive(name, int(length or 0), request.stream())
    except ClientDisconnect as error:
        raise HTTPException(400, "the upload was cut off") from error


@router.get("/uploads/{upload_id}", responses=refusals(404))
def get_upload(upload_id: str, request: Request) -> Upload:
    """Whether a file is still there."""
    return request.app.state.uploads.get(upload_id)[0]


@router.delete("/uploads/{upload_id}", status_code=204)
def delete_upload(upload_id: str, request: Request) -> None:
    """A study that was made from the file keeps its own."""
    request.app.state.uploads.delete([upload_id])
