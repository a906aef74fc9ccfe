"""Builds the manual as a site: sphinx-build -EW docs build/site

The pages are plain Markdown. The hooks here add what only the site needs, so that no page holds a directive.
"""

import functools
import inspect
import pkgutil
import re

import pydantic
from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx import addnodes
from sphinx.util import logging

import jostle

project = "jostle"
release = jostle.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["**/.ipynb_checkpoints"]
# Excerpts with an ellipsis are not valid in their language, and are shown without colours.
suppress_warnings = ["misc.highlighting_failure"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
myst_heading_anchors = 6
# The notebooks hold their outputs, and the tests run them.
nb_execution_mode = "off"

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"jostle {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_math_renderer = "mathml"

_LATEX = LatexToMathML(allow_unreliable_rendering=True, fancy_error=False)


def navigation(text):
    """Each heading of the index becomes a part of the sidebar, with the pages that are listed under it."""
    for part in text.split("\n## ")[1:]:
        pages = re.findall(r"^- \[.*?\]\(([\w/-]+)\.(?:md|ipynb)\)", part, re.M)
        options = f":hidden:\n:caption: {part.splitlines()[0]}"
        text += "\n".join(["\n```{toctree}", options, "", *pages, "```\n"])
    return text


def docstrings(text):
    def directive(found):
        module, _, name = found[1].rpartition(".")
        is_class = isinstance(pkgutil.resolve_name(found[1]), type)
        entry = f"autoclass:: {name}\n   :members:" if is_class else f"autofunction:: {name}"
        return f"```{{eval-rst}}\n.. currentmodule:: {module}\n.. {entry}\n```"

    return re.sub(r"^- `(jostle[\w.]+)`$", directive, text, flags=re.M)


def scripts(text):
    link = r"^\[examples/\w+\.py\]\((.*)\)$"
    return re.sub(link, r"```{literalinclude} \1\n```\n\n\g<0>", text, flags=re.M)


def expand(app, name, source):
    if change := {"index": navigation, "reference": docstrings, "gallery": scripts}.get(name):
        source[0] = change(source[0])


def offer_notebook(app, page):
    if app.env.docname.startswith("notebooks/"):
        target = f"/{app.env.docname}.ipynb"
        link = addnodes.download_reference("", "", nodes.Text("Download this notebook"), reftarget=target)
        page.next_node(nodes.section).insert(1, nodes.paragraph("", "", link))


def skip_fields(app, kind, name, member, skip, options):
    """The class's own docstring describes its fields."""
    is_code = inspect.isfunction(member) or isinstance(member, property | functools.cached_property)
    return skip or not is_code or name.startswith("model_")


def plain_signature(app, kind, name, value, options, signature, returns):
    """A table takes its keys by name, and a user never constructs what a function returns."""
    if signature is None or (isinstance(value, type) and issubclass(value, Exception)):
        return None
    if isinstance(value, type) and value is not jostle.Trajectories:
        return "(**keys)" if issubclass(value, pydantic.BaseModel) else "", None
    return re.sub(r"<function (\w+)[^>]*>", r"\1", signature), None


def typeset(writer, node):
    """As MathML, which a browser draws with no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    try:
        mathml = _LATEX.convert_with_local_state(node.astext().strip("`"), displaystyle=is_block)
    except LatexError as error:
        logging.getLogger(__name__).warning(f"{error}, in the formula {node.astext()}", location=node)
    else:
        writer.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
    app.connect("source-read", expand)
    # Before Sphinx collects the files to copy.
    app.connect("doctree-read", offer_notebook, priority=400)
    app.connect("autodoc-skip-member", skip_fields)
    app.connect("autodoc-process-signature", plain_signature)
