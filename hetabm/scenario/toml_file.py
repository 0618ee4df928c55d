"""Scenario files."""

import json
import re
import tomllib
from collections import Counter
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from ..base import input_limits
from ..base.errors import InputError
from ..base.sections import spelling
from ..tables.files import read_bytes
from ..tables.text import decode
from .overrides import is_key

Table = dict[str, Any]

_NAME = r"""[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'"""  # one part of a dotted key
# A dotted key, or else one of the strings, words and comments in which none is to be found.
_TOKEN = re.compile(
    rf"(?P<key>(?:{_NAME})(?:[ \t]*\.[ \t]*(?:{_NAME}))+)(?=[ \t]*=)"
    r'|"""(?:[^\\]|\\[\s\S])*?"{3,5}' + r"|'''[\s\S]*?'{3,5}" + rf"|{_NAME}|#.*"
)
# What the line at fault may show, and the cure.
_ADVICE = {
    r'"[^"]*\\': "In double quotes a backslash starts an escape. Write a Windows path in single "
    "quotes, as in 'C:\\data\\file.csv', or with forward slashes.",
    r"[“”‘’„]": 'Use straight quotes (") in place of curly ones.',
    r"=\s*-?\d+,\d": "Write numbers with a decimal point and no commas, as in 2.5 or 100_000.",
    r"=\s*-?(\.\d|\d+\.(\s|$))": "A decimal point needs a digit on each side, as in 0.5.",
    r"=\s*[A-Za-z]": 'Put text in quotes, as in kind = "gamma".',
    r"^\s*\w+\s*:": "Write key = value.",
}


def _marked(token: re.Match[str]) -> str:
    """Put a table named NUL at each dot of a key."""
    return r'."\u0000".'.join(re.findall(_NAME, token[0])) if token["key"] else token[0]


def _as_typed(table: Table, marked: Table, place: tuple[str, ...]) -> list[tuple[str, Any]]:
    """Return the entries of the table at some place, with an alternative's dotted keys joined."""
    entries, marked = [], marked | marked.get("\0", {})
    for key, value in table.items():
        inner = (*place, key)
        name = ".".join(inner[2:]) or key
        is_theirs = isinstance(value, dict) and spelling(inner[0]) == "alternatives"
        if is_theirs and len(inner) <= 2:
            changes = _as_typed(value, marked.get(key, {}), inner)
            names = Counter(change for change, _ in changes)
            if twice := [change for change, count in names.items() if count > 1]:
                raise InputError(f"The alternative {key!r} has {twice[0]} twice. Keep one.")
            entries.append((key, dict(changes)))
        elif is_theirs and "\0" in marked.get(key, {}) and not is_key(name):
            entries += _as_typed(value, marked[key], inner)
        else:
            entries.append((name, value))
    return entries


def _loads(text: str) -> Table:
    """Parse TOML. To it disease.r0 = 2 is a table, which in an alternative would replace [disease].

    So a second reading finds which tables were typed as dotted keys.
    """
    tables = tomllib.loads(text)
    if "alternatives" not in map(spelling, tables):
        return tables
    return dict(_as_typed(tables, tomllib.loads(_TOKEN.sub(_marked, text)), ()))


def read_toml(path: Path) -> dict[str, Any]:
    """Return the tables of a TOML file in any common encoding."""
    text = decode(path, read_bytes(path, input_limits.SCENARIO_BYTES))
    try:
        return _loads(text)
    except (ValueError, RecursionError) as error:
        message = f"{path} is not valid TOML: {error}."
        if place := re.search(r"at line (\d+)|at end of document", str(error)):
            line = text.split("\n")[int(place[1] or 0) - 1].strip()
            cures = [cure for sign, cure in _ADVICE.items() if re.search(sign, line)]
            if not line.isascii():
                cures.append("It has a character that is not plain ASCII.")
            message += f" The line is: {line[:100]}  {cures[0] if cures else ''}" if line else ""
        raise InputError(message.rstrip()) from None


def parse_value(text: str, key: str) -> Any:
    """Read a key's value as typed on the command line: as TOML if it is that, or else as text."""
    place = key.split(".", 1)
    try:
        tables = _loads(
            ".".join(json.dumps(name, ensure_ascii=False) for name in place) + f" = {text}"
        )
    except ValueError:
        return float(text) if re.fullmatch(r"-?(\d+\.|\.\d+)", text) else text
    return reduce(getitem, place, tables)


def as_toml(tables: dict[str, Any]) -> str:
    """Write some tables as the text of a scenario file."""
    import tomli_w

    return tomli_w.dumps(tables)
