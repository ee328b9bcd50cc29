"""A cell's outputs, less what means something only in the run that made them."""

import re
from typing import Any

Output = dict[str, Any]

_WIDGET = "application/vnd.jupyter.widget-view+json"
_WARNING = re.compile(r"^\S+\.py:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


def tidy(outputs: list[Output]) -> list[Output]:
    """Drop widgets, which need their kernel, and the temporary file that a warning names."""
    kept = [dict(output) for output in outputs if _WIDGET not in output.get("data", {})]
    for output in kept:
        if output.get("name") == "stderr":
            output["text"] = _WARNING.sub(r"\1", "".join(output["text"])).splitlines(keepends=True)
    return kept


def best(output: Output, formats: tuple[str, ...]) -> tuple[str, str]:
    """The first of `formats` that an output has, and its content; else its plain text."""
    data = output.get("data", {"text/plain": output.get("text", "")})
    kind = next((kind for kind in formats if kind in data), "text/plain")
    return kind, "".join(data.get(kind, ""))
