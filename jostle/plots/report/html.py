"""Self-contained HTML pages: templates that escape all text, and pictures held inside them."""

import base64
import io
import os
from typing import Any

import jinja2
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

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


def embedded(figure: Figure, dpi: float = 130) -> str:
    """A data address for an img element, without the figure's blank margins."""
    # `savefig` would draw a figure that has a layout twice.
    canvas: Any = FigureCanvasAgg(figure)
    own, figure.dpi = figure.dpi, dpi
    canvas.draw()
    figure.dpi, pixels = own, np.asarray(canvas.buffer_rgba())
    is_inked = pixels.view(np.uint32)[..., 0] != 0xFFFFFFFF
    rows, columns = (np.flatnonzero(is_inked.any(axis)) for axis in (1, 0))
    inked = pixels[max(rows[0] - 4, 0) : rows[-1] + 5, max(columns[0] - 4, 0) : columns[-1] + 5, :3]
    data = io.BytesIO()
    Image.fromarray(inked).save(data, "png", compress_level=4)
    return "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()
