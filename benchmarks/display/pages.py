"""Self-contained HTML pages."""

import base64
import gzip
import json
from pathlib import Path
from typing import Any

import jinja2


def render_page(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parents[1]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template(template).render(**values)


def embedded_json(value: object) -> str:
    """Return a value as JSON, compressed with gzip and written in Base64."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=5, mtime=0)).decode()


def embedded_png(image: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(image).decode()
