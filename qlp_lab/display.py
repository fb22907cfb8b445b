"""How results show themselves in Jupyter."""

from collections.abc import Container, Iterable, Sequence
from html import escape

_CELL = "text-align: left; vertical-align: top; white-space: pre-wrap"
_MARKED = ' style="color: #a8201a; background: #fbeceb; font-weight: 600"'


def html_table(
    title: str,
    rows: Iterable[Sequence[object]],
    *,
    header: Sequence[str] = (),
    marked: Container[int] = (),
    notes: Iterable[str] = (),
) -> str:
    """Write a table for ``_repr_html_``. No text in it is read as HTML or as TeX.

    Without a ``header``, the first cell of each row is its label. The rows whose numbers are in
    ``marked`` are highlighted, and ``notes`` go under the table.
    """

    def line(cells: Sequence[object], labels: int, style: str = "") -> str:
        tags = ["th"] * labels + ["td"] * len(cells)
        pairs = zip(tags, map(str, cells), strict=False)
        return f"<tr{style}>{''.join(_element(*pair, _CELL) for pair in pairs)}</tr>"

    parts = [_element("caption", title, "text-align: left; caption-side: top; font-weight: 600")]
    parts += [line(header, len(header))] if header else []
    parts += [line(row, not header, _MARKED * (i in marked)) for i, row in enumerate(rows)]
    below = "".join(_element("p", note, "font-size: 90%") for note in notes)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table>{"".join(parts)}</table>{below}</div>'
    )


def _element(tag: str, text: str, style: str) -> str:
    return f'<{tag} style="{style}">{escape(text)}</{tag}>'
