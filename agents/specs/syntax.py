"""Telling a path from its arguments in a SPEC, without loading anything."""

import os
import re

MODEL_FILE = re.compile(
    r"(?P<path>.+?\.(?:zip|safetensors|onnx|pt2|pth?))\s*(?P<call>\(.*\))?", re.I | re.DOTALL
)
LONGEST_PATH = 4096


def path_and_call(spec: str) -> tuple[str, str | None] | None:
    """Split `PATH` or `PATH(arguments)`, if the path exists or has a model file's extension."""
    splits: list[tuple[str, str | None]] = [(spec, None)]
    if spec.endswith(")"):
        for bracket in re.finditer(r"\(", spec[:LONGEST_PATH]):
            splits.append((spec[: bracket.start()].rstrip(), spec[bracket.start() :]))
    existing = (one for one in splits if os.path.exists(os.path.expanduser(one[0])))
    match = MODEL_FILE.fullmatch(spec)
    return next(existing, (match["path"], match["call"]) if match else None)
