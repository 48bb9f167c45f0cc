"""Normal and exponential numbers by the ziggurat method of Marsaglia and Tsang (2000).

The density is covered by 256 layers of equal area. A random word picks a layer and a point in it,
which nearly always lies under the curve. The layers, and the use of each word's bits, are those of
NumPy 2.4.6.
"""

import math
from decimal import Context, Decimal, localcontext
from functools import cache
from typing import NamedTuple

import numpy as np

from fog_offload_env.support.jit import kernel
from fog_offload_env.world import Floats

LAYERS = 256


class Ziggurat(NamedTuple):
    """Layer 1 is the top one, and layer 0 is the base, which includes the tail."""

    normal: bool
    tail_start: float
    steps: Floats  # each layer's width, divided by the number of points across it
    inner_points: Floats  # how many of those points are sure to lie under the curve
    heights: Floats  # of the curve, at each layer's outer edge


# Both tables are worked out in decimal arithmetic, which rounds alike on every machine.
@cache
def normal_layers() -> Ziggurat:
    def height(edge: float) -> float:
        return float(Decimal(-0.5 * edge * edge).exp())

    area, edges = 0.004928673233974652, [3.6541528853610088]
    with localcontext(Context(prec=40)):
        for layer in range(LAYERS - 1, 1, -1):
            floor = height(edges[-1])
            if layer == 38:  # NumPy's table rounded this one height the other way
                floor = math.nextafter(floor, math.inf)
            edges.append(math.sqrt(-2 * float(Decimal(area / edges[-1] + floor).ln())))
        return _layers(True, [*edges, area / height(edges[0])], list(map(height, edges)))


@cache
def exponential_layers() -> Ziggurat:
    with localcontext(Context(prec=40)):
        edges = [Decimal("7.6971174701310497140446280481")]
        area = (edges[0] + 1) * (-edges[0]).exp()
        while len(edges) < LAYERS - 1:
            edges.append(-(area / edges[-1] + (-edges[-1]).exp()).ln())
        heights = [float((-edge).exp()) for edge in edges]
        return _layers(False, [*map(float, edges), float(edges[0] + 1)], heights)


def _layers(normal: bool, edges: list[float], heights: list[float]) -> Ziggurat:
    """Both lists run from the last layer to the first."""
    widths, points = np.array(edges[::-1]), 2.0 ** (52 if normal else 53)
    above = np.roll(widths, 1)
    above[1] = 0.0
    curve = np.array([1.0, *heights[::-1]])
    return Ziggurat(normal, edges[0], widths / points, above / widths * points, curve)


@kernel
def _fraction(word: int) -> float:
    return ((word >> 11) & (2**53 - 1)) / 2.0**53


@kernel
def fill(layers: Ziggurat, words: np.ndarray, out: Floats) -> tuple[int, int]:
    """Fill `out` from random signed 64-bit words. Return the numbers made and the words used.

    An attempt that runs out of words is not counted, so it can be repeated with more words.
    """
    made = used = 0
    while made < len(out) and used < len(words):
        word, after = words[used], used + 1
        if layers.normal:
            layer, point, negative = word & 0xFF, (word >> 9) & (2**52 - 1), (word >> 8) & 1
        else:
            layer, point, negative = (word >> 3) & 0xFF, (word >> 11) & (2**53 - 1), 0
        value, accepted = point * layers.steps[layer], point < layers.inner_points[layer]
        while not accepted:
            needed = 2 if layers.normal and layer == 0 else 1
            if after + needed > len(words):
                return made, used
            chance = _fraction(words[after])
            after += needed
            if layer > 0:
                low, high = layers.heights[layer], layers.heights[layer - 1]
                curve = math.exp(-0.5 * value * value if layers.normal else -value)
                accepted = low + chance * (high - low) < curve
                break
            beyond = -math.log1p(-chance)
            if layers.normal:
                beyond, negative = beyond * (1 / layers.tail_start), (point >> 8) & 1
            value = layers.tail_start + beyond
            accepted = not layers.normal or (
                -2 * math.log1p(-_fraction(words[after - 1])) > beyond * beyond
            )
        used = after
        if accepted:
            out[made] = -value if negative else value
            made += 1
    return made, used
