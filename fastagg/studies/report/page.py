"""Renders blocks as HTML, through the templates in `templates/`.

The templates escape all text, so a name from a user's file can never become markup. A page is one
file that loads nothing from elsewhere.
"""

from __future__ import annotations

import base64
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ..files.text import printable
from .blocks import Block, Timeline
from .picture import Picture

if TYPE_CHECKING:
    from jinja2 import Environment


def render_page(title: str, blocks: Sequence[Block], pngs: Mapping[str, bytes]) -> str:
    """A whole document. `pngs` has pictures that are drawn already, by their names."""
    has_scripts = any(isinstance(block, Timeline) for block in blocks)
    template = _environment().get_template("page.html")
    return template.render(
        title=title,
        blocks=blocks,
        has_scripts=has_scripts,
        image_url=functools.partial(_image_url, pngs=pngs),
    )


def render_fragment(blocks: Sequence[Block]) -> str:
    """The blocks alone, with no style, for a notebook to show in its own."""
    template = _environment().get_template("fragment.html")
    return template.render(blocks=blocks, image_url=functools.partial(_image_url, pngs={}))


@functools.cache
def _environment() -> Environment:
    import jinja2  # a study that writes no page does not need it

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=_without_control_characters,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["class_name"] = lambda block: type(block).__name__
    environment.globals["plotly_library"] = _plotly_library
    return environment


def _without_control_characters(value: object) -> object:
    """Spells out the control characters of any text. What is HTML already passes as it is."""
    if hasattr(value, "__html__"):
        return value
    return printable(str(value))


def _image_url(picture: Picture, pngs: Mapping[str, bytes]) -> str:
    png = pngs[picture.name] if picture.name in pngs else picture.png()
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _plotly_library() -> str:
    """Plotly's JavaScript, made fit to stand inside a script element."""
    from plotly.offline import get_plotlyjs

    return get_plotlyjs().replace("</script", "<\\/script")
