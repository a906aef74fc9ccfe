"""Self-contained HTML pages: templates that escape all text, and pictures held inside them."""

import base64
import io
import os

import jinja2
from matplotlib.figure import Figure

from jostle.support.output import replacing
from jostle.support.version import __version__

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("jostle.plots"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def write_page(template: str, path: str | os.PathLike[str], force: bool, **content: object) -> None:
    page = _TEMPLATES.get_template(template).render(version=__version__, **content)
    with replacing(path, force) as scratch:
        scratch.write_text(page, encoding="utf-8")


def embedded(figure: Figure) -> str:
    """A data address for an img element."""
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()
