"""Escaping names that users chose, so that no terminal or spreadsheet interprets them."""

import re
from functools import lru_cache

# Control characters other than tab and newline, and the marks that change the direction of text.
CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object, keep: str = "") -> str:
    """Escape control characters, which a terminal would interpret."""
    return "".join(c if c.isprintable() or c in keep else ascii(c)[1:-1] for c in str(text))


def spreadsheet_cell(value: object) -> object:
    """Stop a spreadsheet from running text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def agent_label(name: object, privileged: object) -> str:
    return printable(name) + (" *" if privileged else "")


def csv_cell(value: object) -> object:
    """Escape formulas, and characters that a terminal interprets or that would start a new row."""
    return _csv_text(value) if isinstance(value, str) else value


@lru_cache(maxsize=1024)  # a few names fill many rows
def _csv_text(text: str) -> object:
    return spreadsheet_cell(CONTROLS.sub(lambda match: printable(match[0]), text))
