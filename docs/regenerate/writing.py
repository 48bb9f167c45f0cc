"""Putting tables between their markers in the pages, and figures into docs/figures."""

import re
import shutil
from pathlib import Path

from filelock import FileLock

from docs.regenerate.experiment import ROOT
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import command_block
from docs.regenerate.outputs import Output, Table

BLOCK = re.compile(r"<!-- table: (\S+) -->\n((?:(?!<!-- table:).)*?)<!-- end -->", re.DOTALL)


def replaced(page: str, name: str, text: str) -> str:
    found = [block for block in BLOCK.finditer(page) if block[1] == name]
    if len(found) != 1:
        raise ValueError(f"The page needs one `<!-- table: {name} -->`, then `<!-- end -->`.")
    # Without the blank lines, Markdown would take the table for part of the comment.
    return f"{page[: found[0].start(2)]}\n{text}\n\n{page[found[0].end(2) :]}"


def write(output: Output, page: str, folder: Folder, root: Path) -> bool:
    """Write one table or figure below `root`, say what happened, and return whether all is well."""
    label = f"{Path(page).name}: {output.name}"
    if missing := [one.name for one in output.experiments if not folder.has(one)]:
        print(f"{label} is left as it is, because these have not finished: {', '.join(missing)}.")
        return True
    try:
        if isinstance(output, Table):
            outcome = _write_table(output, page, folder, root)
        else:
            (root / "docs/figures").mkdir(parents=True, exist_ok=True)
            output.save(folder, root / "docs/figures" / output.name)
            outcome = "was saved"
    except (ValueError, LookupError, OSError) as error:  # one bad table must not stop the rest
        print(f"{label} could not be made. {type(error).__name__}: {error}")
        return False
    print(f"{label} {outcome}.", flush=True)
    return True


def _write_table(table: Table, page: str, folder: Folder, root: Path) -> str:
    text, path = table.text(folder), root / page
    if table.show_commands:
        text += "\n\n" + command_block(table.name, table.experiments)
    with FileLock(folder.path / "locks" / "pages"):  # another process may be writing this page
        if not path.exists():  # a trial writes to copies
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ROOT / page, path)
        old = path.read_text(encoding="utf-8")
        new = replaced(old, table.name, text)
        if new == old:
            return "is unchanged"
        path.write_text(new, encoding="utf-8")
    return "was rewritten"
