"""Parquet, a batch of rows and only the wanted columns at a time."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from numpy.typing import NDArray

from streamproc.blocks import Block
from streamproc.config import Config
from streamproc.config.recording import TimeChannel
from streamproc.errors import InputError
from streamproc_replay.readers import limits
from streamproc_replay.readers.file_content import check_expansion, open_seekable
from streamproc_replay.readers.labels import split_header
from streamproc_replay.readers.recording import Recording
from streamproc_replay.readers.stamps import TextClock, find_date_order
from streamproc_replay.readers.text.cell_rows import SAMPLE_ROWS, join_stamp
from streamproc_replay.readers.time_columns import number_clock


class Parquet(Recording):
    format = "Parquet"

    def __init__(self, path: Path, config: Config | None) -> None:
        super().__init__(path, config)
        with self._open() as file:
            schema = file.schema_arrow
            if len(schema) > limits.MAX_COLUMNS:
                raise InputError(f"{path}: has more columns than the limit of {limits.MAX_COLUMNS}")
            check_expansion(path, path.stat().st_size, file.metadata.num_rows)
            fields = [field for field in schema if schema.names.count(field.name) == 1]
            if len(fields) < len(schema):
                self.note("Columns that share a name were left out.")
            self.units = {field.name: unit for field in fields if (unit := _unit(field))}
            numeric = [field.name for field in fields if _is_numeric(field.type)]
            textual = [field.name for field in fields if _is_textual(field.type)]
            head = next(
                file.iter_batches(SAMPLE_ROWS, columns=numeric + textual, use_threads=False), None
            )
            if head is None:
                raise InputError(f"{path}: holds no samples")
            texts = {name: _texts(head[name]) for name in textual}
            numbers = {name: _numbers(head[name]) for name in numeric}
        # A column typed as time is the time, whatever it is called.
        typed = [f.name for f in fields if pa.types.is_temporal(f.type) and f.name in numbers]
        if typed and self.time is None and not any(pa.types.is_date(f.type) for f in fields):
            self.time = TimeChannel(column=(typed[0],))
        self._clock = self._settle_time(texts, numbers)
        self.columns = tuple(name for name in numeric if name not in self._clock.column)
        self._numeric = numeric
        stamps = zip(*(texts.get(name, ()) for name in self._clock.column), strict=False)
        self._date_order = self._options.date_order or find_date_order(map(join_stamp, stamps))

    @contextlib.contextmanager
    def _open(self) -> Iterator[pyarrow.parquet.ParquetFile]:
        with open_seekable(self.path, self.format) as file:
            yield pyarrow.parquet.ParquetFile(
                file, buffer_size=2**16, pre_buffer=False, page_checksum_verification=True
            )

    def _readable(self) -> list[str]:
        return self._numeric

    def _read(self, names: tuple[str, ...]) -> Iterator[Block]:
        clock, unit = self._clock.column, self._clock.unit
        numbers = number_clock(unit, self.units.get(clock[0], "")) if unit else None
        text_clock = TextClock(self._date_order)
        wanted, done = list(dict.fromkeys([*clock, *names])), 0
        with self._open() as file:
            rows = limits.block_rows(len(wanted))
            for batch in file.iter_batches(rows, columns=wanted, use_threads=False):
                if numbers:
                    time = numbers.seconds(np.sum([_numbers(batch[c]) for c in clock], axis=0))
                else:
                    cells = zip(*(_texts(batch[name]) for name in clock), strict=True)
                    time = np.empty(len(batch))
                    for row, stamp in enumerate(map(join_stamp, cells)):
                        try:
                            time[row] = text_clock.seconds(stamp) if stamp else np.nan
                        except InputError as error:
                            raise InputError(
                                f"{self.path}, row {done + row + 1}: {error}"
                            ) from None
                done += len(batch)
                self.progress = done / file.metadata.num_rows
                yield self._timed(Block.from_columns(time, {n: _numbers(batch[n]) for n in names}))


def _is_numeric(kind: pa.DataType) -> bool:
    tests = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(kind) for test in tests) or (
        pa.types.is_temporal(kind) and hasattr(kind, "unit")
    )


def _is_textual(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_date(kind)


def _unit(field: pa.Field) -> str:
    if hasattr(field.type, "unit"):
        return field.type.unit
    metadata = field.metadata or {}
    stated = metadata.get(b"unit") or metadata.get(b"units") or b""
    return stated.decode(errors="replace") or split_header(field.name)[1]


def _numbers(column: pa.Array) -> NDArray[np.float64]:
    if hasattr(column.type, "unit"):
        column = column.view(pa.int64() if column.type.bit_width == 64 else pa.int32())
    if column.type != pa.float64():
        column = column.cast(pa.float64(), safe=False)
    return column.to_numpy(zero_copy_only=False)


def _texts(column: pa.Array) -> list[str]:
    return [cell or "" for cell in column.cast(pa.string()).to_pylist()]
