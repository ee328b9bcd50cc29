"""Where things are."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Notebook = dict[str, Any]

PACKAGE = "robustci"
INDEX = Path("index.ipynb")


class BuildError(Exception):
    """A fault in the project's files. The message says which, and what to do."""


@dataclass(frozen=True)
class Project:
    """A checkout. A notebook's `name` is its path inside nbs/."""

    root: Path = Path(__file__).resolve().parent.parent

    @property
    def nbs(self) -> Path:
        return self.root / "nbs"

    @property
    def scratch(self) -> Path:
        return self.root / "_proc"

    @property
    def runs(self) -> Path:
        """The notebooks as they came out of the latest run."""
        return self.scratch / "runs"

    def names(self) -> list[Path]:
        """The notebooks. Like nbdev, skip what starts with `_` or a dot."""
        found = (path.relative_to(self.nbs) for path in self.nbs.rglob("*.ipynb"))
        shown = (name for name in found if not any(part[0] in "_." for part in name.parts))
        return sorted(shown)


def folder(name: Path) -> str:
    """The folder of a notebook; "" at the top of nbs/."""
    return name.parts[0] if len(name.parts) > 1 else ""


def page(name: Path) -> str:
    """A notebook's address on the site. It has no number, so renumbering breaks no bookmark."""
    return name.with_name(re.sub(r"^\d+_", "", name.stem)).as_posix()


def read(path: Path) -> Notebook:
    if not path.exists():
        raise BuildError(f"{path} is missing")
    notebook: Notebook = json.loads(path.read_text(encoding="utf-8"))
    return notebook


def write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
