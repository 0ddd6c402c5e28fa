"""Work that goes on beside the HTTP server."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Coroutine

from aiohttp import web


def run_beside(app: web.Application, work: Callable[[], Coroutine[None, None, None]]) -> None:
    """Start `work` with the application, and cancel it when that stops."""

    async def lifetime(_: web.Application) -> AsyncIterator[None]:
        task = asyncio.create_task(work())
        yield
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task

    app.cleanup_ctx.append(lifetime)
