"""How a child process learns that it must stop, in the same way on every system.

The lifeline is the child's standard input: a pipe whose other end only the parent holds. The
parent closes it to ask for a stop, and the system closes it when the parent dies.
"""

import contextlib
import select
import sys
import threading
import time
from collections.abc import Callable

_STDIN = 0
_PEEK_INTERVAL = 0.05  # s


def when_lifeline_closes(action: Callable[[], object]) -> None:
    """Call `action`, from another thread, once the parent has closed the pipe or has died.

    Whatever the parent sends must have been read before this is called.
    """

    def follow() -> None:
        _wait_until_closed()
        action()

    threading.Thread(target=follow, daemon=True).start()


def _wait_until_closed() -> None:
    # Never by reading: on Windows, a library that inspects standard input as it loads waits for
    # any read that is pending, so that `import numpy` hangs (numpy issue 24290).
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        with contextlib.suppress(OSError):  # the pipe is broken
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(_STDIN))
                time.sleep(_PEEK_INTERVAL)
    else:
        select.select([_STDIN], [], [])
