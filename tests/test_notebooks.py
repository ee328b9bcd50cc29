"""What can be checked of the notebooks without running them."""

import ast
import re
import sys
from configparser import ConfigParser
from importlib.metadata import packages_distributions
from itertools import pairwise
from pathlib import Path

import pytest

from docs import contents
from docs.project import Project, read


@pytest.fixture
def project(root: Path) -> Project:
    return Project(root)


def sources(project: Project, name: Path, kind: str) -> list[str]:
    cells = read(project.nbs / name)["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == kind]


def test_each_chapter_ends_with_a_link_to_the_next(project: Project) -> None:
    faults = []
    for name, following in pairwise([*contents.chapters(project), None]):
        last = read(project.nbs / name)["cells"][-1]
        line = "".join(last["source"]).strip().rpartition("\n")[2]
        if following is None:
            if line.startswith("Next:"):
                faults.append(f"nbs/{name} is the last chapter; remove its line\n    {line}")
            continue
        wanted = contents.next_link(project, name, following)
        if (last["cell_type"], line) != ("markdown", wanted):
            faults.append(f"nbs/{name} must end with this line of Markdown:\n    {wanted}")
    assert not faults, "\n".join(faults)


def test_links_between_notebooks_work_in_jupyter(project: Project) -> None:
    """The site would forgive a wrong number, since its addresses have none."""
    links = [
        (name, target)
        for name in project.names()
        for source in sources(project, name, "markdown")
        for target in re.findall(r"\]\(([^\s():#]+\.ipynb)[#)]", source)
    ]
    assert links
    dead = [f"nbs/{n}: {to}" for n, to in links if not (project.nbs / n.parent / to).exists()]
    assert not dead, "\n".join(dead)


def test_every_figure_has_a_description(project: Project) -> None:
    faults = [
        f"nbs/{name}, cell {cell['id']}: open it with `#| fig-alt: <what the figure shows>`"
        for name in project.names()
        for cell in read(project.nbs / name)["cells"]
        if any("image/png" in output.get("data", {}) for output in cell.get("outputs", []))
        and not re.match(r"(#\|.*\n)*#\| fig-alt: \S+ \S", "".join(cell["source"]))
    ]
    assert not faults, "\n".join(faults)


def test_the_notebooks_extra_names_all_that_notebooks_import(project: Project) -> None:
    """A quick warning of what `make test` would find when it runs them with that extra alone."""
    settings = ConfigParser()
    settings.read(project.root / "settings.ini")
    keys = "requirements", "widget_requirements", "notebook_requirements"
    named = {
        re.split("[<>=]", item)[0] for key in keys for item in settings["DEFAULT"][key].split()
    }
    named.add("ipython")  # every kernel has it
    provided = {top for top, owners in packages_distributions().items() if named & set(owners)}
    provided |= {"robustci", *sys.stdlib_module_names}

    faults = set()
    for name in project.names():
        code = re.sub(r"^[%!].*", "", "\n".join(sources(project, name, "code")), flags=re.MULTILINE)
        for node in ast.parse(code).body:  # a function may import what only some users need
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [getattr(node, "module", alias.name) for alias in node.names]
                missing = {module.partition(".")[0] for module in modules} - provided
                faults |= {f"nbs/{name} imports {top}" for top in missing}
    assert not faults, "\n".join([*sorted(faults), "Add each to notebook_requirements."])


def test_the_benchmarks_page_shows_the_current_results(project: Project) -> None:
    (name,) = project.nbs.glob("guides/*_benchmarks.ipynb")
    outputs = [output for cell in read(name)["cells"] for output in cell.get("outputs", [])]
    shown = "".join("".join(out.get("data", {}).get("text/markdown", "")) for out in outputs)
    results = sorted(project.root.glob("bench/results/*.md"))
    assert results
    parts = {path.name: re.split(r"(?m)^#+ ", path.read_text("utf-8")) for path in results}
    stale = [
        file
        for file, sections in parts.items()
        if not all(text.strip() in shown for each in sections for text in each.split("\n", 1))
    ]
    assert not stale, f"run `make notebooks NBS={name.relative_to(project.root)}`"
