"""An xlsx workbook: one sheet, laid out like delimited text."""

import contextlib
import datetime
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamproc.blocks import Block
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc_replay.readers import limits
from streamproc_replay.readers.file_content import check_expansion, check_in_memory, open_seekable
from streamproc_replay.readers.text.cell_rows import SAMPLE_ROWS, RowReader, TextTable
from streamproc_replay.readers.text.header import Row, make_row

_MAX_ROWS = 2**20


class Spreadsheet(TextTable):
    format = "xlsx"
    row_word = "row"
    rows_vary = True

    def __init__(self, path: Path, config: Config | None) -> None:
        super().__init__(path, config)
        with self._workbook() as book:
            titles = [sheet.title for sheet in book.worksheets]
            wanted = self._options.sheet
            if wanted and wanted not in titles:
                raise InputError(f'{path}: there is no sheet "{wanted}" among {", ".join(titles)}')
            usable, faults = {}, []
            for title in [wanted] if wanted else titles:
                rows = list(itertools.islice(self._rows(book[title]), 3 * SAMPLE_ROWS))
                try:
                    self._learn_sheet(rows)
                    for column in self._configured():
                        self._find(column)
                    usable[title] = rows
                except InputError as error:
                    faults.append((len(rows), error))
        if not usable:
            raise max(faults, key=lambda fault: fault[0])[1]
        self._sheet, *others = usable
        if others and self._configured():
            raise InputError(
                f'{path}: the sheets "{self._sheet}" and "{others[0]}" both hold these columns; '
                "choose one with sheet under [recording]"
            )
        self._learn_sheet(usable[self._sheet])
        if len(titles) > 1 and not wanted:
            self.note(f'Of {len(titles)} sheets, "{self._sheet}" is read.')

    def _learn_sheet(self, rows: list[Row]) -> None:
        self.time, self.notes = self.config.time if self.config else None, []
        self._learn(self._find_header(rows), rows)

    @contextlib.contextmanager
    def _workbook(self) -> Iterator[Any]:
        with open_seekable(self.path, self.format) as file:
            import openpyxl

            members = zipfile.ZipFile(file).infolist()
            if not any(member.filename.startswith("xl/") for member in members):
                raise InputError(f"{self.path}: is a zip archive, but not xlsx; unpack it first")
            for member in members:
                check_expansion(self.path, member.compress_size, member.file_size)
                if not member.filename.startswith("xl/worksheets/"):
                    check_in_memory(self.path, member.file_size)
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            with contextlib.closing(book):
                yield book

    def _rows(self, sheet: Any) -> Iterator[Row]:
        stated, width = sheet.max_row, 0
        sheet.reset_dimensions()  # some writers state too few rows, and the rest would be lost
        for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > _MAX_ROWS:
                raise InputError(f"{self.path}: has more rows than a sheet's limit of {_MAX_ROWS}")
            self.progress = min(number / stated, 1.0) if stated else 0.0
            width = max(width, len(cells))
            yield make_row(number, [*map(_text, cells), *[""] * (width - len(cells))])

    def _read(self, names: tuple[str, ...]) -> Iterator[Block]:
        reader, width = RowReader(self, names), len(self.header.names)
        with self._workbook() as book:
            rows = self._rows(book[self._sheet])
            while some := list(itertools.islice(rows, limits.block_rows(8 * width))):
                yield reader.read(some)
        reader.finish()


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime | datetime.time):
        return cell.isoformat()
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, float):
        return f"{cell:.16e}"  # every bit, and unlike 1.125 not open to a declared decimal comma
    return "" if cell is None else str(cell)
