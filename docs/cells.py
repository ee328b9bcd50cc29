"""A notebook as the site and the README show it: nbdev's directives become myst-nb's metadata."""

import posixpath
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from docs.imports import Namespace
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


def directives(source: str) -> tuple[dict[str, str], str]:
    """The directives that open a cell, such as `#| echo: false`, and the rest of it.

    One that is too long for a line is given again on the next, and its parts are joined.
    """
    found: dict[str, str] = {}
    while line := _DIRECTIVE.match(source):
        value = re.sub(r'^"([^"]*)"$', r"\1", line[2].strip())
        found[line[1]] = f"{found.get(line[1], '')} {value}".strip()
        source = source[line.end() :]
    return found, source.strip("\n")


def _module(options: dict[str, str], default: str) -> str:
    """The module that a cell is exported to, or ""."""
    paths = (f"{PACKAGE}.{options[key] or default}" for key in options.keys() & _EXPORTS)
    return next(paths, "").removesuffix(".__init__")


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


def _code(source: str, outputs: list[Output], options: dict[str, str]) -> list[Cell]:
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
            settings["image"] = {"alt": options.get("fig-alt", "")}
        if "text/markdown" in data:
            cells += [markdown("".join(data["text/markdown"])), code("remove-input")]
        else:
            cells[-1]["outputs"].append(output)
    return cells


def shown(folder: Path, name: Path, link: Link, *, fold: bool = False) -> list[Cell]:
    """The cells that a reader sees. An exported one names its `module` in its metadata.

    Each listing has the imports that it needs. Source that comes before the first example is
    folded. With `fold`, only the code that teaches is left open, unless a directive says otherwise.
    """

    def relink(found: re.Match[str]) -> str:
        if not found["path"]:
            return found[0]
        target = posixpath.normpath(f"nbs/{name.parent.as_posix()}/{found['path']}")
        return f"]({link(target, found['anchor'] or '')})"

    cells: list[Cell] = []
    names = Namespace()
    default_module = ""
    before_example = True
    for cell in read(folder / name)["cells"]:
        options, source = directives("".join(cell["source"]))
        default_module = options.get("default_exp", default_module)
        if cell["cell_type"] == "markdown" and source and "hide" not in options:
            cells.append(markdown(source))
        if cell["cell_type"] != "code" or not source:
            continue
        module = _module(options, default_module)
        if (fold or (module and before_example)) and "solution" not in options:
            options = _folding(source, cell["outputs"], options) | options
        listing = source
        if "hide" not in options and options.get("echo") != "false":
            folded = "solution" in options or options.get("code-fold") == "true"
            listing = names.show(source, folded=folded, exported=bool(module))
            before_example &= bool(module)
        names.note(source, module)
        if "hide" in options:
            continue
        code = _code(listing, cell["outputs"], options)
        code[0]["metadata"]["module"] = module
        if "solution" in options:
            if not cells or not cells[-1]["source"].endswith(_END):
                raise BuildError(f"nbs/{name}: `#| solution` must follow text that ends in {_END}")
            cells[-1]["source"] = cells[-1]["source"].removesuffix(_END)
            code.append(markdown(_END))
        cells += code
    for cell in cells:
        if cell["cell_type"] == "markdown":
            # Markdown inside HTML is read only after a blank line.
            spaced = _SUMMARY.sub(r"\1\n\n\2\n\n\3\n\n", cell["source"])
            cell["source"] = _LINK.sub(relink, spaced)
    return cells


def listings(cells: list[Cell]) -> list[str]:
    """The code that a reader can copy, folded or not."""
    code = (cell for cell in cells if cell["cell_type"] == "code")
    return [cell["source"] for cell in code if "remove-input" not in cell["metadata"]["tags"]]
