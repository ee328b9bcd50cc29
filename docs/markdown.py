"""An executed notebook as Markdown. README.md and the site's pages each refine `Renderer`."""

import base64
import copy
import posixpath
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

from execnb.nbio import dict2nb
from nbdev import processors

from docs.outputs import Output, best, tidy
from docs.project import Notebook, Project

Cell = Any  # execnb's NbCell, to which nbdev adds `directives_`

# Code and maths come first, so that `f[i](x)` in either is not taken for a link.
_LINK = re.compile(
    r"(?<!`)(`+)(?!`).+?(?<!`)\1(?!`)|\\\$|\$\$.+?\$\$|\$(?:(?!\n\n)[^$])+\$"
    r"|\]\((?P<path>[^\s():#]+)(?P<anchor>#[^\s()]*)?\)",
    re.DOTALL,
)


class _Filter(processors.FilterDefaults):  # type: ignore[misc]
    """nbdev's processors, less those that speak to Quarto or swap a cell's source for its doc."""

    def base_procs(self) -> list[Any]:
        return [
            processors.populate_language,
            processors.strip_ansi,
            processors.hide_line,
            processors.filter_stream_,
            processors.rm_header_dash,
            processors.hide_,
        ]


def fence(text: str, language: str) -> str:
    ticks = "`" * max([3, *(len(run) + 1 for run in re.findall(r"`+", text))])
    return f"{ticks}{language}\n{text.rstrip()}\n{ticks}"


def _option(cell: Cell, name: str) -> str:
    """The value of a directive such as `#| echo: false`."""
    return " ".join(cell.directives_.get(f"{name}:", [])).strip("\"'")


def _plain(markdown: str) -> str:
    """Markdown as one line of words, fit for an attribute."""
    words = re.sub(r"\]\([^)]*\)|\\(?:math\w+|text|left|right|var)", "", markdown)
    return " ".join(re.sub(r"[`*$\\{}\[\]<>#\"]", "", words).split())


class Renderer(ABC):
    """One notebook's Markdown in `text`, and the PNG files it refers to in `images`."""

    formats: ClassVar[tuple[str, ...]] = ("image/png", "text/markdown", "text/latex")

    def __init__(self, project: Project, name: Path, notebook: Notebook) -> None:
        self.project, self.name = project, name
        self.images: dict[str, bytes] = {}
        self._heading = self._sentence = ""
        processed = dict2nb(copy.deepcopy(notebook))
        _Filter()(processed)
        blocks = (block for cell in processed.cells for block in self._cell(cell))
        self.text = "\n\n".join(block.strip("\n") for block in blocks if block.strip()) + "\n"

    @abstractmethod
    def link(self, target: str, anchor: str) -> str:
        """The address of `target`, a path from the project's root."""

    @abstractmethod
    def image_path(self, number: int) -> str:
        """Where a figure is stored, seen from the Markdown file."""

    def code(self, source: str, cell: Cell) -> str:
        return fence(source, "python")

    def output(self, kind: str, content: str) -> str:
        """An output that is neither a figure nor Markdown."""
        return fence(content, "text")

    def _cell(self, cell: Cell) -> Iterator[str]:
        if cell.cell_type == "markdown":
            self._remember(cell.source)
            yield _LINK.sub(self._relink, cell.source)
        elif cell.cell_type == "code" and _option(cell, "include") != "false":
            source = re.sub(r"\A(?:\s*#\s*\|.*\n?)+", "", cell.source).strip("\n")
            if source and _option(cell, "echo") != "false":
                yield self.code(source, cell)
            if _option(cell, "output") != "false":
                yield from (self._output(output, cell) for output in tidy(cell.outputs))

    def _output(self, output: Output, cell: Cell) -> str:
        kind, content = best(output, self.formats)
        if kind == "image/png":
            path = self.image_path(len(self.images) + 1)
            self.images[path] = base64.b64decode(content)
            alt = _option(cell, "fig-alt") or f"Figure for “{self._heading}”. {self._sentence}"
            return f"![{_plain(alt)}]({path})"
        if kind in ("text/markdown", "text/latex"):
            return _LINK.sub(self._relink, content)
        return self.output(kind, content) if content.strip() else ""

    def _remember(self, markdown: str) -> None:
        """Note the heading and how the last paragraph opens: a figure's default description."""
        for paragraph in re.split(r"\n\s*\n", markdown.strip()):
            if paragraph.startswith("#"):
                self._heading, self._sentence = _plain(paragraph.splitlines()[0]), ""
            elif not paragraph.startswith(("$$", "|", "```")):
                self._sentence = re.split(r"(?<=[.?]) ", _plain(paragraph))[0]

    def _relink(self, match: re.Match[str]) -> str:
        if not match["path"]:
            return match[0]
        target = posixpath.normpath(f"nbs/{self.name.parent.as_posix()}/{match['path']}")
        return f"]({self.link(target, match['anchor'] or '')})"
