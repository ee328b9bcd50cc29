"""The site: a MyST page for each executed notebook, the navigation, and Sphinx's run."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

from docs import contents, reference
from docs.markdown import Cell, Renderer, fence
from docs.project import INDEX, PACKAGE, BuildError, Notebook, Project, folder, page, read, write

_EXPORTS = {"export", "exporti", "exports"}
_CONTRIBUTING = "CONTRIBUTING.md"
_INTERNALS = """# Internals

> How the package reads its input, and how it makes the chapters' methods fast.

You need none of these pages to use the package or to follow the paper."""


class _Page(Renderer):
    formats = (*Renderer.formats, "text/html")

    def __init__(self, project: Project, name: Path, notebook: Notebook) -> None:
        sources = "\n".join("".join(cell["source"]) for cell in notebook["cells"])
        self._module = "".join(re.findall(r"^#\| *default_exp +(\S+)", sources, re.MULTILINE))
        super().__init__(project, name, notebook)

    def link(self, target: str, anchor: str) -> str:
        if target.endswith(".ipynb"):
            target = page(Path(target).relative_to("nbs")) + ".md"
        elif target != _CONTRIBUTING:  # Sphinx copies any other file, and offers it for download
            target = f"../../{target}"
        return "../" * (len(self.name.parts) - 1) + target + anchor.lower()

    def image_path(self, number: int) -> str:
        return f"{page(self.name).replace('/', '-')}-{number}.png"

    def code(self, source: str, cell: Cell) -> str:
        """An exported cell is labelled with its module, and anchors what it defines."""
        targets = [cell.directives_[key] for key in _EXPORTS & cell.directives_.keys()]
        if not targets:
            return super().code(source, cell)
        names = [
            node.name
            for node in ast.parse(source).body
            if isinstance(node, ast.FunctionDef | ast.ClassDef)
        ]
        anchors = "".join(f'<span id="def-{name}"></span>' for name in dict.fromkeys(names))
        module = f"{PACKAGE}.{''.join(targets[0]) or self._module}".removesuffix(".__init__")
        listing = fence(
            f":class: exported\n:caption: '`{module}`'\n\n{source}", "{code-block} python"
        )
        return f"<div>{anchors}</div>\n\n{listing}"

    def output(self, kind: str, content: str) -> str:
        if kind == "text/html":
            return fence(f'<div class="output-html">{content}</div>', "{raw} html")
        return "{.output}\n" + super().output(kind, content)


def _toctree(entries: list[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n" + fence("\n".join([*options, "", *entries]), "{toctree}") + "\n"


def _navigation(project: Project) -> str:
    parts = contents.parts(project)
    return "".join(
        [
            _toctree(["Overview <self>"]),
            *(_toctree([page(name) for name in names], part) for part, names in parts.items()),
            _toctree(["internals/index", "reference/index", Path(_CONTRIBUTING).stem], "Look up"),
        ]
    )


def _internals(project: Project) -> dict[str, str]:
    """A page that lists the internals, and one for each folder, so that the sidebar folds them."""
    index, pages = _INTERNALS, {}
    for heading, names in contents.internals(project).items():
        listing = "".join(
            "[{}](../{path}.md)\n: {}\n\n".format(*contents.opening(project, name), path=page(name))
            for name in names
        )
        entries = [f"../{page(name)}" for name in names]
        pages[folder(names[0]) or "top"] = f"# {heading}\n\n{listing}{_toctree(entries)}"
        index += f"\n\n## {heading}\n\n{listing}"
    return pages | {"index": index + _toctree(list(pages))}


def _write_pages(project: Project, executed: Path, pages: Path) -> None:
    for name in project.names():
        path = pages / f"{page(name)}.md"
        rendered = _Page(project, name, read(executed / name))
        write(path, rendered.text + (_navigation(project) if name == INDEX else ""))
        for image, content in rendered.images.items():
            write(path.parent / image, content)
    for stem, text in _internals(project).items():
        write(pages / f"internals/{stem}.md", text)
    for file, text in reference.pages().items():
        write(pages / "reference" / file, text)
    shutil.copy(project.root / _CONTRIBUTING, pages)


def build(project: Project, executed: Path) -> None:
    """Build _docs/ from the notebooks in the folder `executed`. A warning is an error."""
    pages, site = project.scratch / "pages", project.root / "_docs"
    for old in pages, site:
        shutil.rmtree(old, ignore_errors=True)
    _write_pages(project, executed, pages)
    options = ["-q", "-W", "-c", str(project.root / "docs"), "-d", str(pages / ".doctrees")]
    if subprocess.run([sys.executable, "-m", "sphinx", *options, pages, site]).returncode:
        raise BuildError("Sphinx found the faults above; mend them in the notebooks")
    print("The site is at _docs/index.html")
