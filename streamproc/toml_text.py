"""Values as TOML, for the commands that write a part of a configuration."""

import json
from collections.abc import Collection


def toml_value(value: object, hexadecimal: Collection[str] = ()) -> str:
    """On one line. The numbers under the keys in `hexadecimal` are written in that base.

    >>> toml_value({"word": (1, 2), "mask": 255}, ["mask"])
    '{ word = [1, 2], mask = 0xFF }'
    """
    if isinstance(value, dict):
        return "{ " + ", ".join(toml_pair(*pair, hexadecimal) for pair in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(toml_value(item, hexadecimal) for item in value) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_pair(key: str, value: object, hexadecimal: Collection[str] = ()) -> str:
    return f"{key} = {f'0x{value:X}' if key in hexadecimal else toml_value(value, hexadecimal)}"
