"""README.md and its figures, from the outputs stored in nbs/index.ipynb."""

import base64
import difflib
import re
from pathlib import Path

from docs.cells import shown
from docs.generated import Generated
from docs.project import INDEX, BuildError, Project

_README, _FIGURES = Path("README.md"), Path("docs/figures")
_NOTICE = "<!-- Made from nbs/index.ipynb by `make readme`. Edit the notebook. -->\n"


def _fence(text: str, language: str) -> str:
    ticks = "`" * max([3, *(len(run) + 1 for run in re.findall(r"`+", text))])
    return f"{ticks}{language}\n{text.rstrip()}\n{ticks}"


def _render(project: Project, folder: Path) -> dict[Path, bytes]:
    """The README and its figures, by path."""

    def link(target: str, anchor: str) -> str:
        if target.startswith("..") or not (project.root / target).exists():
            raise BuildError(f"nbs/{INDEX} links to {target}, which is not in the checkout")
        return target + anchor

    blocks = []
    figures: dict[Path, bytes] = {}
    for cell in shown(folder, INDEX, link):
        tags, settings = cell["metadata"].get("tags", []), cell["metadata"].get("mystnb")
        if cell["cell_type"] == "markdown":
            blocks.append(cell["source"].strip("\n"))
        elif "remove-input" not in tags:
            code = _fence(cell["source"], "python")
            summary = f"<details><summary>{settings['code_prompt_show']}</summary>"
            blocks += [summary, code, "</details>"] if "hide-input" in tags else [code]
        for output in cell.get("outputs", []):
            data = output.get("data", {"text/plain": output.get("text", "")})
            if "image/png" in data:
                path = _FIGURES / f"readme-{len(figures) + 1}.png"
                figures[path] = base64.b64decode("".join(data["image/png"]))
                alt = re.sub(r"[][]", r"\\\g<0>", settings["image"]["alt"])
                blocks.append(f"![{alt}]({path.as_posix()})")
            elif (text := "".join(data.get("text/plain", ""))).strip():
                blocks.append(_fence(text, "text"))
    return {_README: "\n\n".join([*blocks, _NOTICE]).encode(), **figures}


def _files(project: Project) -> Generated:
    present = [*project.root.glob(_README.name), *(project.root / _FIGURES).glob("readme-*")]
    return Generated(project.root, _render(project, project.nbs), present)


def update(project: Project) -> None:
    _files(project).update()


def check(project: Project) -> None:
    """Fail unless README.md matches the index, and the index's text matches the latest run.

    Figures are not compared with the run, because their pixels differ between machines.
    """
    files = _files(project)
    stored = files.wanted[_README].decode().splitlines()
    fresh = _render(project, project.runs)[_README].decode().splitlines()
    if diff := list(difflib.unified_diff(stored, fresh, "stored", "fresh", lineterm="")):
        remedy = f"nbs/{INDEX} has stale outputs; run `make notebooks readme NBS=nbs/{INDEX}`."
        raise BuildError("\n".join([*diff, remedy]))
    files.check(f"README.md does not match nbs/{INDEX}; run `make readme`.")
