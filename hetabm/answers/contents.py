"""The answer of `hetabm show`."""

import json
from typing import Any

from .base import Answer, reports
from .report import Report
from .summary import Summary, report_summary


class Contents(Answer):
    """What a result file holds."""

    scenario: dict[str, dict[str, Any]]
    provenance: dict[str, Any]
    summary: Summary


def _toml_line(key: str, value: Any) -> str:
    stored_apart = isinstance(value, dict) and "variable" in value
    text = (
        f"(the coordinate {value['variable']})"
        if stored_apart
        else json.dumps(value, ensure_ascii=False)
    )
    return f"{json.dumps(key) if '.' in key else key} = {text}"


@reports(Contents)
def _report(answer: Contents) -> Report:
    for name, table in answer["scenario"].items():
        yield from (f"[{name}]", *(_toml_line(*pair) for pair in table.items()), "")
    made = answer["provenance"]
    versions = ", ".join(f"{name} {version}" for name, version in made["versions"].items())
    yield from (f"Format version {made['format_version']}; {versions}", "")
    yield from report_summary(answer["summary"])
