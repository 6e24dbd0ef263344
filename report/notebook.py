"""Results that draw themselves in a notebook."""

import base64
import io
from html import escape

from ..bifurcation.diagram import Diagram
from ..solvers.result import Result
from .diagram.sentences import whole_summary
from .kinds import figures
from .style import save_figure


def as_html(result: Result) -> str:
    """Its figures, a diagram's summary, its notes, and its variables folded away."""
    parts = []
    for name, figure in figures(result).items():
        save_figure(figure, image := io.BytesIO(), "png")
        parts.append(
            f'<img alt="{escape(name)}" width="{figure.get_figwidth() * 90:.0f}" '
            f'src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
        )
    words = whole_summary(result) if isinstance(result, Diagram) else []
    words += [f"Warning: {note}" for note in result.notes]
    parts += [f"<p>{escape(sentence)}</p>" for sentence in words]
    parts.append(
        f"<details><summary>Variables</summary><pre>{escape(repr(result))}</pre></details>"
    )
    # These classes keep notebooks from reading a user's dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
