"""A hook for MkDocs that turns equations into MathML, which browsers show without a script or a network."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

# Arithmatex leaves \(...\) in a span for an inline equation, and \[...\] in a div for a displayed one.
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, **_: Any) -> str:
    """Return a page's HTML with all its equations converted."""
    return EQUATION.sub(as_mathml, content)


def as_mathml(equation: re.Match[str]) -> str:
    """Convert one equation, and keep the element around it for the theme's styles."""
    tag, latex = equation.groups()
    display = "block" if tag == "div" else "inline"
    latex = html.unescape(latex).replace(r"\tag", r"\qquad\tag")  # a number would otherwise touch its equation
    mathml = convert(latex, display=display)
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'
