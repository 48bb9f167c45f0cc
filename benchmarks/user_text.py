"""Keeping names that users chose as text, wherever they are shown."""


def printable(text: object, keep: str = "") -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() or c in keep else ascii(c)[1:-1] for c in str(text))


def spreadsheet_cell(text: str) -> str:
    """Stop a spreadsheet from running the text as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def agent_label(name: object, privileged: object) -> str:
    return printable(name) + (" *" if privileged else "")
