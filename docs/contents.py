"""The order in which the book is read. The navigation and the "Next" links both follow it."""

import posixpath
import re
from pathlib import Path

from docs.project import INDEX, BuildError, Project, folder, page, read

# Each chapter is named by its path in nbs/, less the number and `.ipynb`. The rest is "Internals".
ORDER = {
    "Use it": [
        "guides/getting_started",
        "guides/choosing",
        "guides/comparing",
        "guides/regression",
        "guides/case_studies",
        "graph/networks",
        "contamination",
        "classical",
        "simulation",
        "plots/plots",
        "widgets/widgets",
        "guides/benchmarks",
    ],
    "The paper": [
        "guides/study",
        "paper/model",
        "paper/adaptivity",
        "paper/bernoulli",
        "paper/rates",
        "bounds/two_truths",
        "paper/thresholds",
        "paper/tests",
        "paper/algorithm",
        "bounds/constructions",
        "paper/estimators",
        "paper/known_eps",
        "paper/poisson",
        "graph/models",
        "graph/spectral",
        "graph/unorm",
        "graph/conservative",
        "bounds/block_model",
        "graph/rows",
        "paper/notation",
    ],
    "Beyond the paper": [
        "exact/band",
        "exact/gross",
        "exact/scores",
        "exact/sharp",
        "exact/sums",
        "fit/misfit",
        "fit/estimate",
        "exact/sequential",
        "exact/any_family",
        "bounds/floor",
        "overdispersed/model",
        "overdispersed/interval",
        "compare/evidence",
        "compare/adding_evidence",
        "compare/paired",
        "compare/varying_effect",
        "compare/tipping_point",
        "compare/planning",
        "regression/method",
        "graph/certificate",
        "graph/peeling",
        "graph/model_checks",
        "guides/architecture",
    ],
}

# The headings under which the internals are listed. Any other folder goes by its own name.
FOLDERS = {
    "api": "The functions that users call",
    "": "Top-level modules",
    "core": "Groundwork",
    "input": "Reading input",
    "laws": "Families and laws",
    "paper": "The paper's methods",
    "bounds": "Lower bounds",
    "exact": "Exact methods",
    "fit": "Estimates, suspects and checks",
    "graph": "Random graphs",
    "overdispersed": "Overdispersed rows",
    "compare": "Two groups",
    "regression": "Regression",
    "plots": "Plots",
    "widgets": "Widgets",
}
INTERNAL_FOLDERS = "api", "core", "input", "laws"
FIRST_INTERNAL_NUMBER = 50


def _always_internal(name: Path) -> bool:
    number = re.match(r"(\d+)_", name.name)
    tuning = number is not None and int(number[1]) >= FIRST_INTERNAL_NUMBER
    return tuning or folder(name) in INTERNAL_FOLDERS


def _by_page(project: Project) -> dict[str, Path]:
    names: dict[str, Path] = {}
    for name in project.names():
        other = names.setdefault(page(name), name)
        if other != name:
            raise BuildError(f"nbs/{other} and nbs/{name} differ only in their number; rename one.")
    return names


def parts(project: Project) -> dict[str, list[Path]]:
    """`ORDER`, with each chapter's notebook in place of its name."""
    names = _by_page(project)
    listed = [entry for entries in ORDER.values() for entry in entries]
    faults = []
    for entry in dict.fromkeys(listed):
        if names.get(entry, INDEX) == INDEX:
            faults.append(f"{entry} is not a chapter in nbs/")
        elif _always_internal(names[entry]):
            faults.append(f"{entry} belongs to the internals, by its folder or its number")
        elif listed.count(entry) > 1:
            faults.append(f"{entry} is listed more than once")
    if faults:
        raise BuildError("\n".join([*faults, "Mend ORDER in docs/contents.py."]))
    return {part: [names[entry] for entry in entries] for part, entries in ORDER.items()}


def chapters(project: Project) -> list[Path]:
    return [name for names in parts(project).values() for name in names]


def internals(project: Project) -> dict[str, list[Path]]:
    """The notebooks that `ORDER` leaves out, under their folders' headings."""
    listed = {INDEX, *chapters(project)}
    groups: dict[str, list[Path]] = {key: [] for key in FOLDERS}
    for name in project.names():
        if name not in listed:
            groups.setdefault(folder(name), []).append(name)
    return {FOLDERS.get(key, key.capitalize()): names for key, names in groups.items() if names}


def opening(project: Project, name: Path) -> tuple[str, str]:
    """A notebook's title, and the line that sums it up."""
    cells = read(project.nbs / name)["cells"]
    prose = "\n\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
    found = re.match(r"# (.+)\s*((?:>.*\n?)*)", prose)
    if not found:
        raise BuildError(f"nbs/{name} must open with a title, as in `# The band`")
    return found[1].strip(), " ".join(line.lstrip("> ") for line in found[2].splitlines())


def next_link(project: Project, name: Path, following: Path) -> str:
    """The last line of a chapter. Jupyter follows the path as it is; the site rewrites it."""
    path = posixpath.relpath(following.as_posix(), name.parent.as_posix())
    return f"Next: [{opening(project, following)[0]}]({path})"
