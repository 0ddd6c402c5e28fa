"""A folder with one file for each channel, or for each group of channels."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from streamproc.blocks import Block
from streamproc.config import Config
from streamproc.config.recording import RecordingFormat, TimeChannel
from streamproc.errors import InputError
from streamproc.machine import allow_open_files
from streamproc.number_cells import is_blank, is_number, learn_numbers
from streamproc_replay.readers import limits
from streamproc_replay.readers.file_content import find_encoding, text_chunks
from streamproc_replay.readers.labels import find_columns, fold, split_header
from streamproc_replay.readers.merging import merge
from streamproc_replay.readers.opening import open_recording
from streamproc_replay.readers.recording import Recording
from streamproc_replay.readers.stamps import TextClock
from streamproc_replay.readers.text.cell_rows import SAMPLE_ROWS
from streamproc_replay.readers.text.header import COMMENT, is_value
from streamproc_replay.readers.time_columns import number_clock, time_likeness

_NAMELESS = ("value", "values", "data", "y", "column_2")
_FILES_PER_MEMBER = 3  # the file, a second view or an unpacked copy of it, and a memory map
_OTHER_FILES = 128


class Folder(Recording):
    """Each file has its own time column, or holds bare values to go with a file of bare times."""

    format = "folder of channels"

    def __init__(self, path: Path, config: Config | None) -> None:
        super().__init__(path, config)
        files = [f for f in sorted(path.iterdir()) if f.is_file() and not f.name.startswith(".")]
        files = [file for file in files if file.suffix.lower() not in (".toml", ".md")]
        if len(files) > limits.MAX_COLUMNS:
            raise InputError(f"{path}: has more files than the limit of {limits.MAX_COLUMNS}")
        self._members: dict[str, tuple[Recording, str]] = {}
        self._bare: dict[str, _BareValues] = {}
        self._unreadable: dict[str, InputError] = {}
        self._times = self._bare_times(files)
        for file in files:
            try:
                if not (self._times and file == self._times.path):
                    self._add(file)
            except InputError as error:
                self._unreadable[_stem(file)] = error
        self.columns = (*self._members, *self._bare)
        if not self.columns:
            raise next(iter(self._unreadable.values()), InputError(f"{path}: holds no recordings"))
        if not self._configured():
            self.notes += [f"Left out: {error}" for error in self._unreadable.values()]

    def _bare_times(self, files: list[Path]) -> "_BareValues | None":
        stems = {_stem(file): file for file in files}
        named = find_columns(self.time.column[0], list(stems)) if self.time else []
        for stem in named or [stem for stem in stems if time_likeness(stem) == 2]:
            if (times := _BareValues(stems[stem], self._options)).is_bare:
                self.units[stem] = times.unit
                is_text = not all(map(is_number, times.opening))
                first = [] if is_text else list(itertools.islice(times.numbers(), SAMPLE_ROWS))
                unit = None if is_text else self._time_unit(stem, first)
                self.time = TimeChannel.model_construct(column=(stem,), unit=unit)
                return times
        return None

    def _add(self, file: Path) -> None:
        stem = _stem(file)
        if stem in self._members or stem in self._bare:
            raise InputError(f'{file}: another file also holds "{stem}"; remove one of them')
        if self._times and (bare := _BareValues(file, self._options)).is_bare:
            self._bare[stem] = bare
            self.units |= {stem: bare.unit} if bare.unit else {}
            return
        member = self._open(file)
        if not member.columns:
            raise InputError(f"{file}: has one column, and the folder has no file of times")
        if member.time_unit_is_guess and self._configured():
            raise InputError(f"{file}: its time is a number, so channels.time needs a unit")
        self.time = self.time or member.time
        self.spelling_doubt = self.spelling_doubt or member.spelling_doubt
        self.time_unit_is_guess |= member.time_unit_is_guess
        for column in member.columns:
            is_nameless = fold(split_header(column)[0]) in (*_NAMELESS, fold(stem))
            name = stem if is_nameless and len(member.columns) == 1 else f"{stem}/{column}"
            self._members[name] = member, column
            self.units |= {name: member.units[column]} if column in member.units else {}

    def _open(self, file: Path) -> Recording:
        if self.config is None:
            return open_recording(file)
        config = self.config.model_copy(update={"channels": {}})
        try:
            return open_recording(file, config)
        except InputError:
            if config.time is None:
                raise
            # Files need not agree on what they call their time, nor have a header at all.
            unnamed = config.time.model_copy(update={"column": ()})
            return open_recording(file, config.model_copy(update={"time": unnamed}))

    def _find(self, wanted: str) -> list[str]:
        for stem in find_columns(wanted, list(self._unreadable)):
            raise self._unreadable[stem]
        return super()._find(wanted)

    def _read(self, names: tuple[str, ...]) -> Iterator[Block]:
        groups: dict[Recording, dict[str, str]] = {}
        for name in names:
            if name in self._members:
                member, column = self._members[name]
                groups.setdefault(member, {})[name] = column
        # Text is not held open, but the libraries that read other formats need real files.
        allow_open_files(_FILES_PER_MEMBER * len(groups) + _OTHER_FILES)
        streams = {str(member.path): self._stream(member, own) for member, own in groups.items()}
        if self._times and (bare := tuple(name for name in names if name in self._bare)):
            streams[str(self._times.path)] = self._bare_stream(self._times, bare)
        yield from merge(streams, names, self.note)

    def _stream(self, member: Recording, columns: dict[str, str]) -> Iterator[Block]:
        for block in member.survey() if self.is_survey else member.blocks(list(columns.values())):
            self.progress = member.progress
            yield Block(block.time, tuple(columns), block.values)
        for sentence in member.notes:
            self.note(f"{member.path.name}: {sentence}")

    def _bare_stream(self, times: "_BareValues", names: tuple[str, ...]) -> Iterator[Block]:
        assert self.time is not None
        clock = number_clock(self.time.unit, times.unit) if self.time.unit else None
        stamps = times.numbers() if clock else times.seconds()
        columns = {name: self._bare[name].numbers() for name in names}
        rows = limits.block_rows(len(names))
        while True:
            time = np.fromiter(itertools.islice(stamps, rows), float)
            values = {n: np.fromiter(itertools.islice(c, rows), float) for n, c in columns.items()}
            for name, column in values.items():
                if len(column) != len(time):
                    word = "more" if len(column) > len(time) else "fewer"
                    path = self._bare[name].path
                    raise InputError(f"{path}: has {word} values than {times.path.name} has times")
            if not len(time):
                return
            self.progress = times.progress
            if block := self._timed(
                Block.from_columns(clock.seconds(time) if clock else time, values)
            ):
                yield block


def _stem(file: Path) -> str:
    return Path(file.name.removesuffix(".gz")).stem


class _BareValues:
    """A file with a value on each line, and perhaps a name above them."""

    def __init__(self, path: Path, options: RecordingFormat) -> None:
        self.path, self.unit, self.progress = path, "", 0.0
        self._options = options
        self._encoding = find_encoding(path, options.encoding, ())
        cells = [cell for _, cell in itertools.islice(self._cells(), SAMPLE_ROWS)]
        self._titles = int(bool(cells) and not is_value(cells[0]) and not is_blank(cells[0]))
        if self._titles:
            self.unit = split_header(cells[0])[1]
        self.opening = [cell for cell in cells[self._titles :] if not is_blank(cell)]
        self.is_bare = 2 * sum(map(is_value, self.opening)) > len(self.opening)

    def numbers(self) -> Iterator[float]:
        usual = None if any("," in cell for cell in self.opening) else "."
        readers = learn_numbers({"": self.opening}, self._options.decimal, usual)
        return self._values(readers[""].read)

    def seconds(self) -> Iterator[float]:
        return self._values(TextClock(self._options.date_order).seconds)

    def _values(self, read: Callable[[str], float]) -> Iterator[float]:
        for line, cell in itertools.islice(self._cells(), self._titles, None):
            try:
                yield read(cell)
            except InputError as error:
                raise InputError(f"{self.path}, line {line}: {error}") from None

    def _cells(self) -> Iterator[tuple[int, str]]:
        blanks = 0  # an empty line is a missing sample, unless only empty lines follow
        for chunk in text_chunks(self.path, self._encoding):
            self.progress = chunk.progress
            for line, text in enumerate(
                chunk.text.removesuffix("\n").split("\n"), chunk.first_line
            ):
                if not text.strip():
                    blanks += 1
                elif not COMMENT.match(text):
                    yield from itertools.repeat((line, ""), blanks)
                    yield line, text.strip().strip('"')
                    blanks = 0
