"""The file in which what a service knows of one aircraft outlasts its restart."""

import json
from pathlib import Path
from typing import Any

from streamproc_services.live.lifecycle import say

_VERSION = 1


class StateFile:
    """Without a folder, nothing is kept."""

    def __init__(self, folder: Path | None, service: str, aircraft: str) -> None:
        self._path = folder and folder / f"{service}-{aircraft}.json"
        self._failing = False

    def load(self) -> dict[str, Any] | None:
        if self._path is None:
            return None
        try:
            state = json.loads(self._path.read_bytes())
            if state["version"] != _VERSION:
                raise ValueError("it is from another version of streamproc")
        except FileNotFoundError:
            return None
        except (OSError, ValueError, LookupError, TypeError) as error:
            say(f"{self._path} is ignored: {error}")
            return None
        return state

    def save(self, state: dict[str, Any]) -> None:
        """Replace the file. On a full disk the service carries on from memory."""
        if self._path is None:
            return
        draft = self._path.with_suffix(".new")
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
