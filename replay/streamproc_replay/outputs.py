"""What every command that writes a file must get right."""

import contextlib
import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path

from streamproc.errors import InputError

PathLike = str | os.PathLike[str]


@contextlib.contextmanager
def atomic_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> Iterator[Path]:
    """A temporary file to write, which becomes `path` only if the block ends without an error."""
    target = Path(os.path.realpath(path))
    for source in inputs:
        if source is not None and _belongs_to(target, Path(source)):
            raise InputError(f"{path}: writing here would change the input {source}")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path}: is a folder or a device; name a file to write")
    suffix = "".join(Path(path).suffixes[-2:])[-20:]
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{suffix}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _belongs_to(target: Path, source: Path) -> bool:
    if source.is_dir():
        # A new file in a folder of channels would be read as one of them the next time.
        inside = target.parent.exists() and target.parent.samefile(source)
        return inside or any(_is_same(target, member) for member in source.iterdir())
    return _is_same(target, source)


def _is_same(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)
