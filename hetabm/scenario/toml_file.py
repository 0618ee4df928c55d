"""Scenario files."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ..base import input_limits
from ..base.errors import InputError
from ..tables.files import read_bytes
from ..tables.text import decode

_NAME = r"""(?:\s*(?:[\w-]+|"[^"]*"|'[^']*')\s*)"""  # one part of a dotted key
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


def _with_quoted_changes(text: str) -> str:
    """Quote keys such as disease.r0 in an alternative, which would else replace a whole table."""
    lines, before = text.split("\n"), None
    for place, line in enumerate(lines):
        if header := re.match(rf"\s*\[\s*{_NAME}((?:\.{_NAME})*)\]\s*(#|$)", line):
            names = re.findall(_NAME, header[0].partition("#")[0].strip(" \t\r[]"))
            is_theirs = names[0].strip(" \"'").lower() == "alternatives" and len(names) < 3
            before = ("" if len(names) == 2 else rf"{_NAME}\.") if is_theirs else None
        elif before is not None:
            lines[place] = re.sub(
                rf"^(\s*{before})((?:outcomes\.)?[\w-]+\.\w+)(\s*=)", r'\1"\2"\3', line
            )
    return "\n".join(lines)


def read_toml(path: Path) -> dict[str, Any]:
    """Return the tables of a TOML file in any common encoding."""
    text = decode(path, read_bytes(path, input_limits.SCENARIO_BYTES))
    try:
        return tomllib.loads(_with_quoted_changes(text))
    except (ValueError, RecursionError) as error:
        message = f"{path} is not valid TOML: {error}."
        if place := re.search(r"at line (\d+)|at end of document", str(error)):
            line = text.split("\n")[int(place[1] or 0) - 1].strip()
            cures = [cure for sign, cure in _ADVICE.items() if re.search(sign, line)]
            if not line.isascii():
                cures.append("It has a character that is not plain ASCII.")
            message += f" The line is: {line[:100]}  {cures[0] if cures else ''}" if line else ""
        raise InputError(message.rstrip()) from None


def parse_value(text: str) -> Any:
    """Read a value as typed on the command line: as TOML if it is that, or else as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return float(text) if re.fullmatch(r"-?(\d+\.|\.\d+)", text) else text


def as_toml(tables: dict[str, Any]) -> str:
    """Write some tables as the text of a scenario file."""
    import tomli_w

    return tomli_w.dumps(tables)
