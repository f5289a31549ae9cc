"""Files that wait for a search. Each is streamed to disk, under a name that the server chooses."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import AsyncIterator, Iterable
from pathlib import Path

from fastapi import HTTPException
from starlette.concurrency import run_in_threadpool

from ms2rank.web.limits import Limits, no_room, too_large, too_many_bytes
from ms2rank.web.schemas import Upload


class Uploads:
    def __init__(self, folder: Path, limits: Limits) -> None:
        self._folder, self._limits = folder, limits
        self._waiting: dict[str, tuple[Upload, Path, float]] = {}
        """With its file, and the time at which it expires."""

    async def receive(self, name: str, stated_size: int, content: AsyncIterator[bytes]) -> Upload:
        self.sweep()
        if len(self._waiting) >= self._limits.uploads:
            raise too_large("there are too many files", f"{self._limits.uploads:,} that wait for a search")
        path, size, most = self._folder / secrets.token_hex(8), 0, self._limits.upload_bytes
        try:
            if stated_size > shutil.disk_usage(self._folder).free:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            with path.open("wb") as file:
                async for piece in content:
                    if (size := size + len(piece)) > most:
                        raise too_many_bytes(most)
                    await run_in_threadpool(file.write, piece)
        except BaseException as error:
            path.unlink(missing_ok=True)
            if isinstance(error, OSError):
                raise no_room(error) from error
            raise
        upload = Upload(id=secrets.token_urlsafe(24), name=name, size=size)
        self._waiting[upload.id] = upload, path, time.time() + self._limits.retention_seconds
        return upload

    def get(self, upload_id: str) -> tuple[Upload, Path]:
        if (found := self._waiting.get(upload_id)) is None:
            hours = self._limits.retention_seconds / 3600
            kept = f"files wait for {hours:g} hours, and only until the server stops"
            raise HTTPException(404, f"there is no such upload; {kept}")
        return found[:2]

    def delete(self, upload_ids: Iterable[str]) -> None:
        for upload_id in upload_ids:
            if found := self._waiting.pop(upload_id, None):
                found[1].unlink(missing_ok=True)

    def sweep(self) -> None:
        now = time.time()
        self.delete([upload.id for upload, _, expires in list(self._waiting.values()) if expires <= now])
