"""The flights of a campaign: their names, and the files that go with each."""

import collections
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from streamproc.errors import InputError
from streamproc_replay.archive.parts import find_parts

TABLE = "campaign.csv"


class Flight(NamedTuple):
    """Paths are absolute, for workers that have another working folder."""

    name: str
    recording: Path
    config: Path | None
    points: Path | None

    @property
    def files(self) -> tuple[Path, ...]:
        return _files(self.recording)

    def outputs(self, folder: Path) -> "Outputs":
        return Outputs(
            *(folder / f"{self.name}.{end}" for end in ("parquet", "points.csv", "json"))
        )


class Outputs(NamedTuple):
    results: Path
    points: Path
    record: Path  # written last: what the other two were made from


def find_flights(recordings: Sequence[Path], config: Path | None, out: Path) -> list[Flight]:
    """`NAME.toml` and `NAME.points.csv` beside a recording are its own."""
    firsts: dict[tuple[Path, ...], Path] = {}
    for path in map(Path, map(os.path.abspath, recordings)):
        firsts.setdefault(_files(path), path)
    given = list(firsts.values())
    # A wildcard such as flights/* also gives these.
    beside = {_beside(path, end) for path in given for end in ("toml", "points.csv")}
    paths = [
        path
        for path in given
        if path.suffix != ".toml" and not (path in beside and path.name.endswith(".points.csv"))
    ]
    if not paths:
        raise InputError("none of these files is a recording")
    for path in paths:
        if out.resolve() in (path.parent.resolve(), path.resolve().parent, path.resolve()):
            raise InputError(f"--out {out} holds the recording {path.name}; choose another folder")
    shared = config.absolute() if config else None
    return [
        Flight(name, path, _own(path, "toml") or shared, _own(path, "points.csv"))
        for name, path in zip(_names(paths), paths, strict=True)
    ]


def _files(recording: Path) -> tuple[Path, ...]:
    """Any file of an archive stands for all of them."""
    return tuple(find_parts(recording)) if recording.is_file() else (recording,)


def _stem(path: Path) -> str:
    return path.name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem


def _beside(path: Path, ending: str) -> Path:
    return path.parent / f"{_stem(path)}.{ending}"


def _own(path: Path, ending: str) -> Path | None:
    # A broken link is then an error, and not a silent fall back on the shared file.
    return own if os.path.lexists(own := _beside(path, ending)) else None


def _names(paths: Sequence[Path]) -> list[str]:
    """Each file's stem, with as much more of its path as tells it from the others."""
    spellings = [list(_spellings(path)) for path in paths]
    uses = collections.Counter(name for names in spellings for name in set(map(str.lower, names)))
    chosen = []
    for path, names in zip(paths, spellings, strict=True):
        if (name := next((name for name in names if uses[name.lower()] == 1), None)) is None:
            raise InputError(f"{path}: its name cannot be told from another's; rename it")
        chosen.append(name)
    return chosen


def _spellings(path: Path) -> Iterator[str]:
    folders = path.parts[1:-1]
    for start in range(len(folders), -1, -1):
        for end in (_stem(path), path.name):
            yield "-".join([*folders[start:], end])
