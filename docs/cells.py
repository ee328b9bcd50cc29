"""A notebook as the site and the README show it: nbdev's directives become myst-nb's metadata."""

import posixpath
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from docs.project import PACKAGE, BuildError, read

Cell = dict[str, Any]
Output = dict[str, Any]
Link = Callable[[str, str], str]  # from a path in the checkout and an anchor, to an address

_TAGS = {"remove-input": ("echo", "false"), "hide-input": ("code-fold", "true")}
_EXPORTS = {"export", "exporti", "exports"}
_ASSERTION = re.compile(r"^ *(assert |test_\w+\()", re.MULTILINE)
_DIRECTIVE = re.compile(r"\s*#\s*\| *([\w-]+):?(.*)")
# Code and maths come first, so that `f[i](x)` in either is not taken for a link.
_LINK = re.compile(
    r"(?<!`)(`+)(?!`).+?(?<!`)\1(?!`)|\\\$|\$\$.+?\$\$|\$(?:(?!\n\n)[^$])+\$"
    r"|\]\((?P<path>[^\s():#]+)(?P<anchor>#[^\s()]*)?\)",
    re.DOTALL,
)
_SUMMARY = re.compile(r"^(<details[^>]*>\s*<summary>)(.*?)(</summary>)", re.MULTILINE | re.DOTALL)
_END = "</details>"
_WIDGET = "application/vnd.jupyter.widget-view+json"
_WARNING = re.compile(r"^\S+\.py:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


def tidy(outputs: list[Output]) -> list[Output]:
    """Drop widgets, which need their kernel, and the temporary file that a warning names."""
    kept = [dict(output) for output in outputs if _WIDGET not in output.get("data", {})]
    for output in kept:
        if output.get("name") == "stderr":
            output["text"] = _WARNING.sub(r"\1", "".join(output["text"])).splitlines(keepends=True)
    return kept


def markdown(source: str) -> Cell:
    return {"cell_type": "markdown", "metadata": {}, "source": source}


def _directives(source: str) -> tuple[dict[str, str], str]:
    """The directives that open a cell, such as `#| echo: false`, and the rest of it."""
    found = {}
    while line := _DIRECTIVE.match(source):
        found[line[1]], source = line[2].strip(" \"'"), source[line.end() :]
    return found, source.strip("\n")


def _plain(text: str) -> str:
    """Markdown as one line of words, fit for an attribute."""
    words = re.sub(r"\]\([^)]*\)|\\(?:math\w+|text|left|right|var)", "", text)
    return " ".join(re.sub(r"[`*$\\{}\[\]<>#\"]", "", words).split())


def _describe(prose: str) -> str:
    """A figure's default description: the last heading, and how the last paragraph opens."""
    heading = paragraph = ""
    for block in re.split(r"\n\s*\n", re.sub(r"(?ms)^```.*?^```", "", prose).strip()):
        if block.startswith("#"):
            heading, paragraph = block.splitlines()[0], ""
        elif not block.startswith(("$$", "|", "<")):
            paragraph = block
    return f"Figure for “{_plain(heading)}”. " + re.split(r"(?<=[.?]) ", _plain(paragraph))[0]


def _folding(source: str, outputs: list[Output], options: dict[str, str]) -> dict[str, str]:
    """The directives that fold a cell if it is exported, draws a figure or asserts something."""
    if options.keys() & _EXPORTS:
        names = re.findall(r"^(?:def|class) (\w+)", source, re.MULTILINE)
        label = "Source: " + ", ".join([name for name in names if name[0] != "_"] or names)
    elif any("image/png" in output.get("data", {}) for output in outputs):
        label = "Code for the figure"
    elif _ASSERTION.search(source):
        label = "Code" if outputs else "Checks"
    else:
        return {}
    return {"code-fold": "true", "code-summary": label.removesuffix(": ")}


def _code(source: str, outputs: list[Output], options: dict[str, str], prose: str) -> list[Cell]:
    """A code cell. Markdown that it puts out becomes a cell too, so that its headings count."""
    label = options.get("code-summary", "Code")
    settings: dict[str, Any] = {"code_prompt_show": label, "code_prompt_hide": label}

    def code(*tags: str) -> Cell:
        metadata = {"tags": list(tags), "mystnb": settings}
        cell = {"cell_type": "code", "source": source, "execution_count": None}
        return cell | {"metadata": metadata, "outputs": []}

    cells = [code(*(tag for tag, (key, value) in _TAGS.items() if options.get(key) == value))]
    for output in [] if options.get("output") == "false" else tidy(outputs):
        data = output.get("data", {})
        if "image/png" in data:
            settings["image"] = {"alt": _plain(options.get("fig-alt") or _describe(prose))}
        if "text/markdown" in data:
            cells += [markdown("".join(data["text/markdown"])), code("remove-input")]
        else:
            cells[-1]["outputs"].append(output)
    return cells


def shown(folder: Path, name: Path, link: Link, *, fold: bool = False) -> list[Cell]:
    """The cells that a reader sees. An exported one names its `module` in its metadata.

    With `fold`, only the code that teaches is left open, unless a cell's directives say otherwise.
    """

    def relink(found: re.Match[str]) -> str:
        if not found["path"]:
            return found[0]
        target = posixpath.normpath(f"nbs/{name.parent.as_posix()}/{found['path']}")
        return f"]({link(target, found['anchor'] or '')})"

    cells: list[Cell] = []
    module = prose = ""
    for cell in read(folder / name)["cells"]:
        options, source = _directives("".join(cell["source"]))
        module = options.get("default_exp", module)
        if "hide" in options or not source:
            continue
        if cell["cell_type"] == "markdown":
            prose += f"\n\n{source}"
            cells.append(markdown(source))
        elif "solution" in options:
            if not cells or not cells[-1]["source"].endswith(_END):
                raise BuildError(f"nbs/{name}: `#| solution` must follow text that ends in {_END}")
            cells[-1]["source"] = cells[-1]["source"].removesuffix(_END)
            cells += [*_code(source, cell["outputs"], options, prose), markdown(_END)]
        elif cell["cell_type"] == "code":
            if fold:
                options = _folding(source, cell["outputs"], options) | options
            code, *rest = _code(source, cell["outputs"], options, prose)
            for key in options.keys() & _EXPORTS:
                exported = f"{PACKAGE}.{options[key] or module}"
                code["metadata"]["module"] = exported.removesuffix(".__init__")
            cells += [code, *rest]
    for cell in cells:
        if cell["cell_type"] == "markdown":
            # Markdown inside HTML is read only after a blank line.
            spaced = _SUMMARY.sub(r"\1\n\n\2\n\n\3\n\n", cell["source"])
            cell["source"] = _LINK.sub(relink, spaced)
    return cells
