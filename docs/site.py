"""The site: the notebooks as myst-nb reads them, the navigation, and Sphinx's run."""

import json
import re
import shutil
import subprocess
import sys
from functools import partial
from itertools import groupby
from pathlib import Path

from docs import cells, contents, imports, reference
from docs.project import INDEX, BuildError, Project, folder, page, write

_UNNUMBERED = "guides/study", "paper/notation"  # pages for looking things up
_CONTRIBUTING = "CONTRIBUTING.md"
_NOTEBOOK = {"nbformat": 4, "nbformat_minor": 4, "metadata": {"language_info": {"name": "python"}}}
_INTERNALS = """# Internals

> How the package reads its input, and how it makes the chapters' methods fast.

You need none of these pages to use the package or to follow the paper."""

_INSTALL = """

````{{container}} install
To run this page's code, in a clone of robustci:
```sh
{}
```
````

"""


def numbered(project: Project) -> list[Path]:
    """The chapters that teach the paper. Each has a number, folded code and exercises."""
    names = contents.parts(project).get("The paper", [])
    return [name for name in names if page(name) not in _UNNUMBERED]


def _link(name: Path, target: str, anchor: str) -> str:
    """The address of a file of the checkout, seen from the page of the notebook `name`."""
    if target.endswith(".ipynb"):
        target = page(Path(target).relative_to("nbs")) + ".ipynb"
    elif target != _CONTRIBUTING:  # Sphinx copies any other file, and offers it for download
        target = f"../../../{target}"
    return "../" * (len(name.parts) - 1) + target + anchor.lower()


def _toctree(entries: list[str], caption: str = "", numbers: bool = False) -> str:
    options = ":hidden:\n" + f":caption: {caption}\n" * bool(caption) + ":numbered: 1\n" * numbers
    return "\n".join(["", "```{toctree}", options, *entries, "```", ""])


def _navigation(project: Project) -> str:
    text, chapters = _toctree(["Overview <self>"]), numbered(project)
    for caption, names in contents.parts(project).items():
        for numbers, run in groupby(names, chapters.__contains__):  # Sphinx numbers a whole list
            text += _toctree([page(name) for name in run], caption, numbers)
            caption = ""
    look_up = ["internals/index", "reference/index", Path(_CONTRIBUTING).stem]
    return text + _toctree(look_up, "Look up")


def _internals(project: Project) -> dict[str, str]:
    """A page that lists the internals, and one for each folder, so that the sidebar folds them."""
    index, pages = _INTERNALS, {}
    for heading, names in contents.internals(project).items():
        listing = "".join(
            "[{}](../{path}.ipynb)\n: {}\n\n".format(
                *contents.opening(project, name), path=page(name)
            )
            for name in names
        )
        entries = [f"../{page(name)}" for name in names]
        pages[folder(names[0]) or "top"] = f"# {heading}\n\n{listing}{_toctree(entries)}"
        index += f"\n\n## {heading}\n\n{listing}"
    return pages | {"index": index + _toctree(list(pages))}


def _name_the_install(project: Project, shown: list[cells.Cell]) -> None:
    """Say under the title and its summary what the code needs, unless the text says just that."""
    listings = cells.listings(shown)
    command = imports.install(project, "\n".join(listings))
    if listings and not any(f"`{command}`" in cell["source"] for cell in shown):
        note = _INSTALL.format(command)
        shown[0]["source"] = re.sub(r"\A.*(\s*\n>.*)*", rf"\g<0>{note}", shown[0]["source"])


def _write_pages(project: Project, executed: Path, pages: Path) -> None:
    chapters = numbered(project)
    for name in project.names():
        shown = cells.shown(executed, name, partial(_link, name), fold=name in chapters)
        # The theme links to the next page.
        shown[-1]["source"] = re.sub(r"(?m)^Next: \[.*\)\s*\Z", "", shown[-1]["source"])
        _name_the_install(project, shown)
        if name == INDEX:
            shown.append(cells.markdown(_navigation(project)))
        write(pages / f"{page(name)}.ipynb", json.dumps(_NOTEBOOK | {"cells": shown}))
    for stem, text in _internals(project).items():
        write(pages / f"internals/{stem}.md", text)
    write(pages / "reference/index.rst", reference.index())
    shutil.copy(project.root / _CONTRIBUTING, pages)


def build(project: Project, executed: Path) -> None:
    """Build _docs/ from the notebooks in the folder `executed`. A warning is an error."""
    work, site = project.scratch / "site", project.root / "_docs"
    for old in work, site:
        shutil.rmtree(old, ignore_errors=True)
    _write_pages(project, executed, work / "pages")
    # myst-nb leaves files beside the folder that Sphinx writes, so that cannot be _docs/ itself.
    folders = [work / "pages", work / "html", "-d", work / "doctrees", "-c", project.root / "docs"]
    if subprocess.run([sys.executable, "-m", "sphinx", "-q", "-W", *map(str, folders)]).returncode:
        raise BuildError("Sphinx found the faults above; mend them in the notebooks")
    shutil.move(work / "html", site)
    print("The site is at _docs/index.html")
