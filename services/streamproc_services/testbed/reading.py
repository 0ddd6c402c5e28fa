"""The test-bed points, and the errors of the bed's instruments."""

import csv
import difflib
import io
import math
import re
import tomllib
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from pydantic import ValidationError

from streamproc.config.error_sources import ErrorSource
from streamproc.config.loading import describe_fault
from streamproc.config.model import suggestion
from streamproc.config.quantities import Section
from streamproc.errors import InputError
from streamproc.performance.testbed import READINGS, BedPoint
from streamproc.units import Conversion, conversion
from streamproc_replay.readers.labels import fold, split_header, standard_unit
from streamproc_replay.readers.numbers import learn_numbers
from streamproc_services.analysis.sheets import read_cell, read_sheet

_REQUIRED = ("ambient_pressure", "nozzle_pressure", "gross_thrust")
_LABELS = ("engine", "run")
_COLUMNS = (*READINGS, *_LABELS)
_HEADER = re.compile(r"(?!#)(?=.*pressure)(?=.*gross.?thrust)", re.IGNORECASE)
_MAX_MEBIBYTES = 1
_MAX_POINTS = 1000

_Row = tuple[int, list[str]]


class _Errors(Section):
    error: tuple[ErrorSource, ...]


def read_points(path: Path) -> dict[str, list[BedPoint]]:
    """The points of each engine. Without an `engine` column, its name is empty."""
    (line, header), *rows = _rows(path)
    places, units = _columns(header, f"{path}, line {line}")
    if not 0 < len(rows) <= _MAX_POINTS:
        raise InputError(f"{path}: has {len(rows)} points; expected 1 to {_MAX_POINTS}")
    for line, cells in rows:
        if len(cells) <= max(places.values()) or any(cells[len(header) :]):
            raise InputError(f"{path}, line {line}: has {len(cells)} cells, not {len(header)}")
    numbers = learn_numbers({name: [cells[places[name]] for _, cells in rows] for name in units})
    points = defaultdict(list)
    for line, cells in rows:
        place, readings = f"{path}, line {line}", {}
        for name, (scale, zero) in units.items():
            cell = cells[places[name]]
            readings[name] = read_cell(numbers[name], cell, f"{place}: {name}") * scale + zero
            if not (0 < readings[name] < math.inf or (name, readings[name]) == ("fuel_flow", 0)):
                raise InputError(f'{place}: {name} must be above zero, not "{cell[:40]}"')
        labels = {name: cells[places[name]] for name in _LABELS if name in places}
        if blank := [name for name, label in labels.items() if not label]:
            raise InputError(f"{place}: {blank[0]} is empty")
        point = BedPoint(place, labels.get("run", ""), readings)
        points[labels.get("engine", "").lower()].append(point)
    return points


def read_errors(path: Path, readings: Collection[str]) -> tuple[ErrorSource, ...]:
    """A file of `[[error]]` tables that affect the columns of the points."""
    try:
        text = read_sheet(path, "a list of errors", _MAX_MEBIBYTES)
        errors = _Errors.model_validate(tomllib.loads(text)).error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except ValidationError as error:
        raise InputError(f"{path}: {describe_fault(error.errors()[-1])}") from None
    for source in errors:
        try:
            if [other.name for other in errors].count(source.name) > 1:
                raise InputError("the name is used twice")
            if source.kind == "random":
                raise InputError("random error is found from the points' scatter; leave it out")
            if source.limit_below:
                raise InputError("correct the readings for the offset, and give one limit")
            for target in source.affects:
                if target not in readings:
                    raise InputError(f'the points have no "{target}"{suggestion(target, readings)}')
                source.size(READINGS[target])
        except InputError as error:
            raise InputError(f'{path}: error "{source.name}": {error}') from None
    return errors


def _rows(path: Path) -> list[_Row]:
    """The header and the filled rows under it, with their line numbers."""
    lines = list(io.StringIO(read_sheet(path, "a test bed", _MAX_MEBIBYTES)))
    first = next((number for number, line in enumerate(lines) if _HEADER.match(line)), None)
    if first is None:
        raise InputError(f"{path}: expected a header with the columns {', '.join(_REQUIRED)}")
    delimiter = max(",;\t|", key=lines[first].count)
    reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        rows = [(first + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {first + reader.line_num}: {error}") from None
    for line, cells in rows:
        if any("\n" in cell and delimiter in cell for cell in cells):
            raise InputError(f"{path}, line {line} or above: a quotation mark is not closed")
    return rows[:1] + [row for row in rows[1:] if any(row[1]) and not row[1][0].startswith("# ")]


def _columns(header: list[str], place: str) -> tuple[dict[str, int], dict[str, Conversion]]:
    places, units, others = {}, {}, []
    for index, cell in enumerate(header):
        label, unit = split_header(cell)
        if not unit and cell.endswith(")"):
            label, _, unit = cell[:-1].partition("(")
        name = fold(label).replace(" ", "_")
        if name in places:
            raise InputError(f'{place}: there are two columns "{name}"')
        if name in READINGS:
            try:
                units[name] = _conversion(unit, READINGS[name])
            except InputError as error:
                example = f"{name} [{READINGS[name]}]"
                raise InputError(f'{place}: {name}: {error}, as in "{example}"') from None
        if name in _COLUMNS:
            places[name] = index
        else:
            others.append(name)
    # Other columns are ignored, but a misspelt fuel_flow or run would silently change the result.
    for name in others:
        if meant := difflib.get_close_matches(name, set(_COLUMNS) - set(places), 1, 0.8):
            raise InputError(f'{place}: unknown column "{name}"; did you mean "{meant[0]}"?')
    needed = [*_REQUIRED, *(["nozzle_temperature"] if "airflow" in units else [])]
    if missing := [name for name in needed if name not in units]:
        raise InputError(f'{place}: there is no column "{missing[0]}"')
    return places, units


def _conversion(unit: str, si_unit: str) -> Conversion:
    try:
        return conversion(unit, si_unit)
    except InputError:
        return conversion(standard_unit(unit) or unit.lower(), si_unit)
