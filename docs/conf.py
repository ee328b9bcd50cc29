"""Sphinx's settings. `docs.site` writes the pages that they apply to."""

import gc
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import robustci
from docs import reference
from docs.links import source_link

gc.set_threshold(100_000)  # by default, much of the build goes on looking for garbage

project = html_title = "robustci"
release = robustci.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autosummary",
    "sphinx.ext.linkcode",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "docs.anchors",
    "docs.links",
    "docs.marks",
    "docs.maths",
    "docs.reference",
]

nb_execution_mode = "off"  # `docs.run` runs two at a time, and can use a reader's environment
myst_enable_extensions = ["deflist", "dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
html_math_renderer = "katex"

default_role = "literal"
smartquotes_action = "D"  # dashes only, so that a quoted option can be pasted into code
add_module_names = False
autosummary_generate = ["reference/index.rst"]
autosummary_ignore_module_all = False
autosummary_context = {"bases": reference.bases()}
autodoc_typehints = "none"  # the docstrings give the types, in words
autodoc_member_order = "bysource"
napoleon_google_docstring = False
# These two keep an entry such as "low, high : float" in one piece.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
python_maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"
linkcode_resolve = source_link

copybutton_selector = "div.highlight pre:not(.output pre)"
copybutton_prompt_text = r">>> |\.\.\.(?: |$)"  # of a docstring's example, copy only the code
copybutton_prompt_is_regexp = True

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = ["narrow.js", "search.js"]
templates_path = [str(Path(__file__).with_name("templates"))]  # autosummary needs it in full
html_sidebars = {
    "**": [
        "sidebar/brand.html",
        "sidebar/search.html",
        "reference-link.html",
        "sidebar/scroll-start.html",
        "sidebar/navigation.html",
        "sidebar/scroll-end.html",
    ]
}
html_favicon = "static/icon.svg"
html_use_index = html_domain_indices = False  # the theme links to neither
html_copy_source = html_show_copyright = html_show_sphinx = False
pygments_style, pygments_dark_style = "a11y-high-contrast-light", "github-dark"
html_theme_options = {
    "top_of_page_buttons": [],
    "light_css_variables": {
        f"color-brand-{use}": "#0067A3" for use in ("primary", "content", "visited")
    },
    "dark_css_variables": {
        f"color-brand-{use}": "#56B4E9" for use in ("primary", "content", "visited")
    },
}


def _prune_sidebar(app: Sphinx, page: str, template: str, context: dict[str, Any], *_: Any) -> None:
    """Unfold only the branch that holds the page. The whole tree would take half of the build."""
    toctree = context["toctree"]
    context["toctree"] = lambda **options: toctree(**options | {"collapse": True})


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", _prune_sidebar, priority=400)  # before the theme reads it
