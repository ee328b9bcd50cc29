"""README.md and its figures, from the outputs stored in nbs/index.ipynb."""

import difflib
from pathlib import Path

from docs.generated import Generated
from docs.markdown import Renderer
from docs.project import INDEX, BuildError, Project, read

_FIGURES = "docs/figures"
_NOTICE = "\n<!-- Made from nbs/index.ipynb by `make readme`. Edit the notebook. -->\n"


class _Readme(Renderer):
    def link(self, target: str, anchor: str) -> str:
        if target.startswith("..") or not (self.project.root / target).exists():
            raise BuildError(f"nbs/{INDEX} links to {target}, which is not in the checkout")
        return target + anchor

    def image_path(self, number: int) -> str:
        return f"{_FIGURES}/readme-{number}.png"


def _render(project: Project, folder: Path) -> _Readme:
    return _Readme(project, INDEX, read(folder / INDEX))


def _files(project: Project, readme: _Readme) -> Generated:
    wanted = {"README.md": (readme.text + _NOTICE).encode(), **readme.images}
    present = [*project.root.glob("README.md"), *project.root.glob(f"{_FIGURES}/readme-*")]
    return Generated(project.root, {Path(path): data for path, data in wanted.items()}, present)


def update(project: Project) -> None:
    _files(project, _render(project, project.nbs)).update()


def check(project: Project) -> None:
    """Fail unless README.md matches the index, and the index's text matches the latest run.

    Figures are not compared with the run, because their pixels differ between machines.
    """
    stored, fresh = _render(project, project.nbs), _render(project, project.runs)
    if stored.text != fresh.text:
        lines = stored.text.splitlines(), fresh.text.splitlines()
        diff = difflib.unified_diff(*lines, "stored", "fresh", lineterm="")
        remedy = f"nbs/{INDEX} has stale outputs; run `make notebooks readme NBS=nbs/{INDEX}`."
        raise BuildError("\n".join([*diff, remedy]))
    _files(project, stored).check(f"README.md does not match nbs/{INDEX}; run `make readme`.")
