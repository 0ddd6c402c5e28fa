"""Every public name says what it is, what it takes and what it holds."""

import ast
import importlib
import inspect
import re
import textwrap

import pytest

PACKAGES = (
    "streamproc",
    "streamproc.bus",
    "streamproc.checks",
    "streamproc.config",
    "streamproc.monitoring",
    "streamproc.standardization",
    "streamproc.uncertainty",
    "streamproc_replay",
)
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(importlib.import_module, PACKAGES)
    for name in module.__all__
}
CLASSES = {name: found for name, found in PUBLIC.items() if inspect.isclass(found)}


def definition(found):
    """From the source, since NamedTuple and dataclass make up a docstring where none is written."""
    return ast.parse(textwrap.dedent(inspect.getsource(found))).body[0]


def statements(cls):
    """The body of a class and of its bases in this project."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("streamproc")]
    return [statement for base in ours for statement in definition(base).body]


def methods(cls):
    return [node for node in statements(cls) if isinstance(node, ast.FunctionDef)]


def attributes(cls):
    names = {node.target.id for node in statements(cls) if isinstance(node, ast.AnnAssign)}
    for method in methods(cls):
        names |= {
            node.attr
            for node in ast.walk(method)
            if isinstance(node, ast.Attribute)
            and isinstance(node.ctx, ast.Store)
            and ast.unparse(node.value) == "self"
        }
    return {name for name in names if not name.startswith("_")}


def parameters(function):
    names = {node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)}
    return {name for name in names - {"self", "cls"} if not name.startswith("_")}


def entries(docstring, section):
    """The names that a NumPy-style section describes."""
    found = re.search(rf"^{section}\n-+\n(.*?)(\n\n|\Z)", docstring, re.MULTILINE | re.DOTALL)
    heads = re.findall(r"^(\S.*?)(?: : .*)?\n    \S", found[1] if found else "", re.MULTILINE)
    return {name.strip("* ") for head in heads for name in head.split(",")}


CALLABLES = {name: definition(found) for name, found in PUBLIC.items() if name not in CLASSES} | {
    f"{name}.{method.name}": method
    for name, cls in CLASSES.items()
    for method in methods(cls)
    if not method.name.startswith("_") or method.name in ("__call__", "__getitem__")
}


@pytest.mark.parametrize("name", CALLABLES)
def test_a_function_method_or_property_describes_its_parameters(name):
    docstring, taken = ast.get_docstring(CALLABLES[name]), parameters(CALLABLES[name])
    assert docstring
    listed = entries(docstring, "Parameters")
    assert listed == taken if listed else taken <= set(re.findall(r"`(\w+)`", docstring))


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_exactly_its_attributes(name):
    docstring = ast.get_docstring(definition(CLASSES[name]))
    assert docstring
    assert entries(docstring, "Attributes") == attributes(CLASSES[name])
