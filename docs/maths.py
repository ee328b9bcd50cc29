"""A Sphinx extension that typesets formulas with KaTeX as the site is built.

sphinxcontrib-katex can do this too, but now and then it connects to its server before that listens.
"""

import json
import shutil
import subprocess
from functools import cache

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

from docs.project import Project

_KATEX = Project().scratch / "node_modules/katex"
# One line of JSON in, one out. Node ends when its input does, so it cannot outlive the build.
_SCRIPT = """
const katex = require(process.argv[1]);
require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
  const [latex, displayMode] = JSON.parse(line);
  try {
    console.log(JSON.stringify({ html: katex.renderToString(latex, { displayMode }) }));
  } catch (error) {
    console.log(JSON.stringify({ error: error.message }));
  }
});
"""


@cache
def _node() -> subprocess.Popen[str]:
    command, pipe = ["node", "-e", _SCRIPT, str(_KATEX)], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, encoding="utf-8")


def _attach_punctuation(app: Sphinx, tree: nodes.document) -> None:
    """A browser may break a line after a formula, so a comma or full stop goes inside it."""
    for formula in list(tree.findall(nodes.math)):
        after = formula.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and after[:1] in set(".,;:?"):
            formula[0] = nodes.Text(rf"{formula.astext()}\text{{{after[0]}}}")
            formula.parent[formula.parent.index(formula) + 1] = nodes.Text(after[1:])


def _visit(writer: HTML5Translator, formula: nodes.Element) -> None:
    node, display = _node(), isinstance(formula, nodes.math_block)
    assert node.stdin and node.stdout
    print(json.dumps([formula.astext(), display]), file=node.stdin, flush=True)
    answer = json.loads(node.stdout.readline())
    if "error" in answer:
        logging.getLogger(__name__).warning("%s", answer["error"], location=formula)
    tag = "div" if display else "span"
    content = answer.get("html") or writer.encode(formula.astext())
    writer.body.append(f"{writer.starttag(formula, tag, '', CLASS='math')}{content}</{tag}>")
    raise nodes.SkipNode


def _copy_fonts(app: Sphinx) -> None:
    target = app.outdir / "_static/katex"
    shutil.copytree(_KATEX / "dist/fonts", target / "fonts", dirs_exist_ok=True)
    for file in "dist/katex.min.css", "LICENSE":
        shutil.copy(_KATEX / file, target)


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("katex", (_visit, None), (_visit, None))
    app.add_css_file("katex/katex.min.css")
    app.connect("doctree-read", _attach_punctuation)
    app.connect("builder-inited", _copy_fonts)
