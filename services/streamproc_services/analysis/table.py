"""An uncertainty budget as it is kept in a spreadsheet."""

import csv
import io
import math
import re
from pathlib import Path
from typing import NamedTuple

from streamproc.errors import InputError
from streamproc_replay.readers.numbers import Numbers, learn_numbers
from streamproc_services.analysis.sheets import read_cell, read_sheet

_REQUIRED = ("name", "influence", "systematic", "random")
_DOF = "degrees_of_freedom"
_SYNONYMS = {"dof": _DOF, "df": _DOF, "influence_coefficient": "influence"}
_HEADING = re.compile(r"(.*?)[\s*:]*(?:\[(.*)\]|\((.*)\))?", re.DOTALL)
_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|sum|rss|combined|overall)( ?\(.*\))?:?", re.IGNORECASE
)
_NOTHING = {"", "-", "–", "—", "n/a"}  # what people write; "#N/A" and "nan" are failed formulas
_MAX_MEBIBYTES = 4
_MAX_PREAMBLE = 50


class Row(NamedTuple):
    """One input: `systematic` is a 95 % limit, and `random` a standard deviation."""

    name: str
    influence: float
    systematic: float
    random: float
    degrees_of_freedom: float


class Table(NamedTuple):
    """`notes` tell of lines that were left out."""

    rows: list[Row]
    notes: list[str]


class _Header(NamedTuple):
    line: int
    delimiter: str
    width: int
    places: dict[str, int]


def read_table(path: Path) -> Table:
    """The rows of a CSV file with the columns name, influence, systematic and random."""
    lines = list(io.StringIO(read_sheet(path, "a budget", _MAX_MEBIBYTES)))
    try:
        header = _find_header(lines)
        return _parse(_records(lines, header), header.delimiter)
    except InputError as error:
        raise InputError(f"{path}{',' if str(error).startswith('line') else ':'} {error}") from None


def _find_header(lines: list[str]) -> _Header:
    missing: list[str] = list(_REQUIRED)
    for number, line in enumerate(lines[:_MAX_PREAMBLE], 1):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
            keys = [_key(cell) for cell in cells]
            absent = [key for key in _REQUIRED if key not in keys]
            missing = min(missing, absent, key=len)
            if absent:
                continue
            places = {key: keys.index(key) for key in (*_REQUIRED, _DOF) if key in keys}
            if twice := [key for key in places if keys.count(key) > 1]:
                raise InputError(f'line {number}: there are two columns "{twice[0]}"')
            units = {_unit(cells[places[key]]) for key in ("systematic", "random")} - {""}
            if len(units) > 1:
                raise InputError(f"line {number}: systematic and random must be in the same unit")
            return _Header(number, delimiter, len(cells), places)
    lacking = f'; "{missing[0]}" is missing' if len(missing) < len(_REQUIRED) - 1 else ""
    raise InputError(f"expected a header with the columns {', '.join(_REQUIRED)}{lacking}")


def _heading(cell: str) -> re.Match[str]:
    match = _HEADING.fullmatch(cell.strip().strip("\ufeff\u200b")[:200])
    assert match  # every part is optional
    return match


def _key(cell: str) -> str:
    key = "_".join(_heading(cell)[1].lower().replace("-", " ").split())
    return _SYNONYMS.get(key, key)


def _unit(cell: str) -> str:
    # Round brackets more often hold a symbol or a remark: "systematic (B)", "random (1 sigma)".
    return (_heading(cell)[2] or "").strip()


def _records(lines: list[str], header: _Header) -> dict[int, dict[str, str]]:
    """The cells that matter of each row that has any, by its line number."""
    reader = csv.reader(lines[header.line :], delimiter=header.delimiter, skipinitialspace=True)
    records, line = {}, header.line + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            record = {key: cells[i] if i < len(cells) else "" for key, i in header.places.items()}
            if any(cells[header.width :]):
                raise InputError(f"line {line}: has more cells than the header")
            needed = max(header.places[key] for key in _REQUIRED) + 1
            if len(cells) < needed and sum(map(bool, cells)) > 1:
                raise InputError(f"line {line}: has {len(cells)} cells, and needs {needed}")
            if any(header.delimiter in cell and "\n" in cell for cell in record.values()):
                raise InputError(f"line {line}: a quotation mark is not closed")
            if any(record.values()):
                records[line] = record
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}") from None
    return records


def _parse(records: dict[int, dict[str, str]], delimiter: str) -> Table:
    cells = [_bare(cell) for r in records.values() for key, cell in r.items() if key != "name"]
    decimal = learn_numbers({"all": cells}, usual="," if delimiter == ";" else ".")["all"].decimal
    rows: dict[str, Row] = {}
    notes, percents = [], set()
    for line, record in records.items():
        name = " ".join(record.pop("name").split())
        if cause := _reason_to_skip(name, record):
            notes.append(f"Line {line} was left out as {cause}.")
            continue
        try:
            if not name:
                raise InputError("the row has no name")
            if name in rows:
                raise InputError("the name is used twice; rows are independent errors")
            row = rows[name] = _row(name, record, decimal)
            sizes = {"systematic": row.systematic, "random": row.random}
            percents |= {record[key].endswith("%") for key, size in sizes.items() if size}
            if len(percents) > 1:
                raise InputError("some errors have a percent sign and some do not")
        except InputError as error:
            named = f' ("{name[:60]}")' if name else ""
            raise InputError(f"line {line}{named}: {error}") from None
    if not rows:
        raise InputError("the table has no rows")
    return Table(list(rows.values()), notes)


def _reason_to_skip(name: str, record: dict[str, str]) -> str | None:
    if _TOTAL.fullmatch(name):
        return f'a total ("{name[:60]}")'
    if not any(record.values()):
        return f'a heading ("{name[:60]}")'
    is_text = not any(letter.isdigit() for cell in record.values() for letter in cell)
    return "a row of units" if is_text and name.strip("[]()") in ("", "-", "name") else None


def _row(name: str, record: dict[str, str], decimal: str | None) -> Row:
    values = {key: _number(key, cell, decimal) for key, cell in record.items()}
    influence, dof = values["influence"], values.get(_DOF)
    if influence is None:
        raise InputError("influence is empty")
    if values["systematic"] is None and values["random"] is None:
        raise InputError("systematic and random are both empty; write 0 if there is no error")
    systematic, random = values["systematic"] or 0.0, values["random"] or 0.0
    for key, size in ("systematic", systematic), ("random", random):
        if size < 0:
            raise InputError(f"{key} is {size:g}, but cannot be negative")
    if dof is not None and dof < 1 and random:
        raise InputError(f"{_DOF} is {dof:g}, but must be 1 or more")
    return Row(name, influence, systematic, random, dof if dof and random else math.inf)


def _number(key: str, cell: str, decimal: str | None) -> float | None:
    if cell.lower() in _NOTHING or (key == _DOF and cell.lower() in ("∞", "inf", "infinity")):
        return None
    value = read_cell(
        Numbers(decimal), _bare(cell) if key in ("systematic", "random") else cell, key
    )
    if not (value == 0 or 1e-30 < abs(value) < 1e30):
        raise InputError(f'{key}: "{cell[:40]}" is not a usable number')
    return value


def _bare(cell: str) -> str:
    return cell.removeprefix("±").removeprefix("+/-").removesuffix("%").strip()
