"""The file in which what a service knows of one aircraft outlasts its restart."""

import contextlib
import json
from pathlib import Path
from typing import Any

from streamproc_services.live.lifecycle import say

_VERSION = 1
_DRAFT = ".new"
_UNREADABLE = (OSError, ValueError, LookupError, TypeError)


class StateFile:
    """Without a folder, nothing is kept."""

    def __init__(self, folder: Path | None, service: str, aircraft: str) -> None:
        self._path = folder and folder / f"{service}-{aircraft}.json"
        self._failing = False

    def load(self) -> dict[str, Any] | None:
        if self._path is None:
            return None
        # A whole draft is the newer: Windows refuses the rename while the file is open elsewhere.
        with contextlib.suppress(*_UNREADABLE):
            return _read(self._path.with_suffix(_DRAFT))
        try:
            return _read(self._path)
        except FileNotFoundError:
            return None
        except _UNREADABLE as error:
            say(f"{self._path} is ignored: {error}")
            return None

    def save(self, state: dict[str, Any]) -> None:
        """Replace the file. On a full disk the service carries on from memory."""
        if self._path is None:
            return
        draft = self._path.with_suffix(_DRAFT)
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps({"version": _VERSION} | state))
            draft.replace(self._path)
        except OSError as error:
            if not self._failing:
                say(f"{self._path} is not saved: {error}")
            self._failing = True
        else:
            self._failing = False


def _read(path: Path) -> dict[str, Any]:
    state: dict[str, Any] = json.loads(path.read_bytes())
    if state["version"] != _VERSION:
        raise ValueError("it is from another version of streamproc")
    return state
