"""Keeping names that users chose as text, wherever they are shown."""


def printable(text: object, keep: str = "") -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() or c in keep else ascii(c)[1:-1] for c in str(text))


def spreadsheet_cell(value: object) -> object:
    """Stop a spreadsheet from running text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def agent_label(name: object, privileged: object) -> str:
    return printable(name) + (" *" if privileged else "")
