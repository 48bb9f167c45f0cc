"""The colours and small habits that all our plots share."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count, zip_longest
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.typing import LineStyleType

from fog_offload_benchmarks.display.user_text import agent_label
from fog_offload_benchmarks.episodes.entrant import Entrant

# From Okabe and Ito's and from Tol's colour-blind-safe palettes.
COLOURS = {
    "tod": "#d55e00",
    "greedy": "#000000",
    "oracle": "#888888",
    "round-robin": "#e69f00",
    "iir": "#0072b2",
    "random": "#cc79a7",
    "local": "#882255",
    "shortest-queue": "#009e73",
    "ppo": "#332288",
    "ppo-mlp": "#56b4e9",
    "dqn": "#999933",
    "bayes": "#ee3377",
}
# These agents' colours differ the most, so others take them first when these are absent.
MOST_DISTINCT = ["tod", "iir", "greedy", "shortest-queue", "bayes", "round-robin"]
OWN_COLOURS = ["#44aa99", "#ddcc77", "#117733", "#aa4499", "#cc6677"]
OWN_DASHES: list[LineStyleType] = ["-", "-.", ":"]


class Style(NamedTuple):
    label: str
    colour: str
    dashes: LineStyleType
    marker: str = ""
    look: Mapping[str, Any] = {}  # further arguments of Matplotlib's `plot`


@contextmanager
def plain_text() -> Iterator[None]:
    """Draw users' names as they are, even with letters that the font lacks."""
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def agent_styles(entrants: Iterable[Entrant]) -> dict[str, Style]:
    """Give the main agents their fixed colours, and the others the next free one."""
    styles, others, entrants = {}, count(), list(entrants)
    present = {entrant.name for entrant in entrants}
    free = [COLOURS[name] for name in MOST_DISTINCT if name not in present] + OWN_COLOURS
    for name, _, privileged, *_ in entrants:
        colour, dashes = COLOURS.get(name), OWN_DASHES[0]
        if colour is None:
            turn, place = divmod(next(others), len(free))
            colour, dashes = free[place], OWN_DASHES[turn % len(OWN_DASHES)]
        styles[name] = Style(agent_label(name, privileged), colour, "--" if privileged else dashes)
    return styles


def tidy(axes: Axes) -> Axes:
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def shortened(label: str, limit: int = 40) -> str:
    """Keep the end, where long names differ most, and a little of the start."""
    start = limit // 4
    return label if len(label) <= limit else f"{label[:start]}…{label[start + 1 - limit :]}"


def shortened_apart(labels: Sequence[str], limit: int) -> list[str]:
    """Shorten labels. Those that would then look alike show where they begin to differ."""
    names = [shortened(label, limit) for label in labels]
    places = defaultdict[str, list[int]](list)
    for place, name in enumerate(names):
        places[name].append(place)
    for alike in places.values():
        if len(distinct := {labels[place] for place in alike}) > 1:
            parts = _where_they_differ(distinct, limit)
            is_enough = len(set(parts.values())) == len(distinct)
            for place in alike:
                part = parts[labels[place]]
                names[place] = part if is_enough else f"{place + 1}: {part}"
    return names


def _where_they_differ(labels: set[str], limit: int) -> dict[str, str]:
    """The last two characters stay too, since they may be a privileged agent's mark."""
    first = next(at for at, letters in enumerate(zip_longest(*labels)) if len(set(letters)) > 1)
    room = limit - 4
    start = max(first + 3 - room, 0)
    return {label: f"…{label[start : start + room]}…{label[-2:]}" for label in labels}
