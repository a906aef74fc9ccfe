"""How things show themselves in Jupyter. Whatever a user wrote is escaped, and is kept from MathJax."""

import html

_MOST_CHARACTERS, _MOST_IN_A_LINE = 10_000, 200


def titled(title: str, *parts: str) -> str:
    """A `title` in plain text, above `parts` in HTML."""
    heading = f"<p><b>{html.escape(title)}</b></p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{"".join(parts)}</div>'


def listing(text: str) -> str:
    """Cut short where it is long, as a floor plan or an array is."""
    lines = (_cut(line, _MOST_IN_A_LINE) for line in text.splitlines())
    shown = html.escape(_cut("\n".join(lines), _MOST_CHARACTERS))
    return f'<pre style="max-height: 30em; overflow: auto">{shown}</pre>'


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[:length]} …"
