"""The interface of the streamproc that is imported, as plain data for `compatibility.breaks`.

No module or class name is recorded but those in `__all__`, so the inside is free to move.
"""

import ast
import enum
import importlib
import inspect
import json
import textwrap
from pathlib import PurePath
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np
import typer
from pydantic import BaseModel

from streamproc import Config, Frames, Pipeline, load_config
from streamproc_services import cli

PACKAGES = [
    "streamproc",
    "streamproc.bus",
    "streamproc.checks",
    "streamproc.config",
    "streamproc.monitoring",
    "streamproc.standardization",
    "streamproc.uncertainty",
    "streamproc_replay",
]
# The special methods that a user calls by syntax: `len(x)`, `x[i]`, `with x`, `x + y`.
SPECIAL = {"len", "iter", "next", "getitem", "contains", "enter", "exit", "call", "float", "neg"}
SPECIAL |= {side + name for side in ("", "r") for name in ("add", "sub", "mul", "truediv", "pow")}


def library():
    """Every name in each package's `__all__`, with its members and arguments."""
    modules = {package: importlib.import_module(package) for package in PACKAGES}
    return {
        f"{package}.{name}": _class(thing) if inspect.isclass(thing) else signature_of(thing)
        for package, module in modules.items()
        for name in module.__all__
        for thing in [getattr(module, name)]
    }


def _default(value):
    """A default as text, which holds no private type's name."""

    def plain(item):
        if isinstance(item, enum.Enum):
            return item.value
        return item.as_posix() if isinstance(item, PurePath) else "an object"

    is_record = hasattr(value, "_fields")  # it may gain fields
    return json.dumps("an object" if is_record else value, default=plain)


def signature_of(function, skip=0):
    """How each argument may be given, and its default. `skip` leaves out `self`."""
    arguments = {}
    for position, argument in enumerate([*inspect.signature(function).parameters.values()][skip:]):
        if argument.kind is argument.VAR_POSITIONAL:
            arguments["*"] = {"position": position}
        elif argument.kind is argument.VAR_KEYWORD:
            arguments["**"] = {}
        else:
            entry = arguments[argument.name] = {}
            if argument.kind is not argument.KEYWORD_ONLY:
                entry["position"] = position
            if argument.kind is not argument.POSITIONAL_ONLY:
                entry["by_name"] = True
            if argument.default is argument.empty:
                entry["required"] = True
            else:
                entry["default"] = _default(argument.default)
    return {"arguments": arguments}


def _is_public(name):
    return not name.startswith("_") or (name.startswith("__") and name.strip("_") in SPECIAL)


def _instance_attributes(cls):
    """The names that the class annotates, or that its methods assign to `self`."""
    names = set(inspect.get_annotations(cls))
    for method in filter(inspect.isfunction, vars(cls).values()):
        if method.__code__.co_filename == inspect.getfile(cls):  # not generated, as by dataclass
            names |= {
                node.attr
                for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(method))))
                if isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and getattr(node.value, "id", None) == "self"
            }
    return names


def _class(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("streamproc")]
    names = {name for base in ours for name in {*vars(base), *_instance_attributes(base)}}
    if issubclass(cls, BaseModel):
        names -= set(dir(BaseModel))
    members = {}
    for name in sorted(filter(_is_public, names)):
        member = inspect.getattr_static(cls, name, None)
        if isinstance(member, staticmethod | classmethod):
            members[name] = signature_of(getattr(cls, name))
        elif name.startswith("__"):
            members[name] = "special method"
        else:
            members[name] = (
                signature_of(member, skip=1) if inspect.isfunction(member) else "attribute"
            )
    if issubclass(cls, Exception):
        bases = [base.__name__ for base in cls.__mro__[1:-1]]
        return {"members": members, "caught_as": bases}
    if issubclass(cls, BaseModel):  # made from a file, whose keys `configuration` describes
        return {"members": members}
    fields = {"fields": list(cls._fields)} if issubclass(cls, tuple) else {}
    return signature_of(cls) | fields | {"members": members}


def commands():
    """Every command, with its arguments by position and its flags by each spelling."""
    root = typer.main.get_command(cli._build([]))
    every = {f"streamproc {name}": command for name, command in root.commands.items()}
    return {name: _command(command) for name, command in ({"streamproc": root} | every).items()}


def _command(command):
    entries, position = {}, 0
    hints = get_type_hints(inspect.unwrap(command.callback))
    for parameter in command.params:
        entry = {"required": True} if parameter.required else {}
        if parameter.default is not None and not parameter.required:
            entry["default"] = _default(parameter.default)
        if parameter.multiple or parameter.nargs == -1:
            entry["repeats"] = True
        if choices := _choices(hints.get(parameter.name)):
            entry["choices"] = choices
        if parameter.envvar:
            entry["environment"] = parameter.envvar
        if parameter.param_type_name == "argument":
            position += 1
            entries[f"argument {position}"] = entry
        else:
            entry["takes_value"] = not parameter.is_flag
            entries |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], entry)
    return entries


def configuration(section=Config):
    """Every key of the TOML file, with its default, its choices and the keys under it."""
    keys = {}
    for name, field in section.model_fields.items():
        entry = keys[field.alias or name] = {}
        if field.is_required():
            entry["required"] = True
        elif isinstance(field.default, bool | int | float | str | tuple):
            entry["default"] = _default(field.default)
        if choices := _choices(field.annotation):
            entry["choices"] = choices
        for part in _parts_of(field.annotation):
            if get_origin(part) is None and inspect.isclass(part) and issubclass(part, BaseModel):
                entry["keys"] = entry.get("keys", {}) | configuration(part)
    return keys


def _choices(annotation):
    choices = set()
    for part in _parts_of(annotation):
        if get_origin(part) is Literal:
            choices |= set(get_args(part))
        elif isinstance(part, enum.EnumType):
            choices |= {member.value for member in part}
    return sorted(map(str, choices))


def _parts_of(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from _parts_of(argument)


def columns(folder):
    """The result columns of each sample configuration in the folder."""
    return {path.name: _tables(path) for path in sorted(folder.glob("aircraft*.toml"))}


def _tables(path):
    pipeline = Pipeline(load_config(path))
    si = Frames(pipeline.columns, np.empty((0, len(pipeline.columns))))
    described = {}
    for column, us in zip(si.columns, si.in_units("us").columns, strict=True):
        described[column.name] = {"unit": column.unit, "us_unit": us.unit}
        if column.labels:
            described[column.name] = {"labels": list(column.labels)}
    return {
        "columns": described,
        "order": [column.name for column in pipeline.columns],
        "results": [column.name for column in pipeline.result_columns],
        "crosscheck": [column.name for column in pipeline.crosscheck_columns],
    }
