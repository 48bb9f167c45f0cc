"""The `rgb_array` mode."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from fog_offload_env.rendering.snapshot import RECENT_TASKS, Outcome, Snapshot

WIDTH, ROW, BAR, MARK = 960, 32, 116, 10
NAME_X, CPU_X, QUEUE_X, FAILED_X, RECENT_X = 24, 110, 300, 484, 545
INK, TRACK, HIGHLIGHT = "#222222", "#e8e8e8", "#fff1b8"
CPU_COLOUR, QUEUE_COLOUR = "#009e73", "#e69f00"
OUTCOME_COLOURS: dict[Outcome, str] = {
    "done": "#0072b2",
    "under way": "#999",
    "failed": "#d52b00",
    "in transit": "#e69f00",
}
FONT = ImageFont.load_default(15)


def draw_picture(snapshot: Snapshot) -> NDArray[np.uint8]:
    image = Image.new("RGB", (WIDTH, ROW * (len(snapshot.nodes) + 3)), "white")
    draw = ImageDraw.Draw(image)

    def write(x: float, y: float, text: str, colour: str = INK) -> None:
        draw.text((x, y), text, colour, FONT, anchor="lm")

    def bar(x: float, y: float, value: float, top: float, colour: str) -> None:
        draw.rectangle((x, y - 8, x + BAR, y + 8), TRACK)
        if value > 0:
            draw.rectangle((x, y - 8, x + BAR * value / top, y + 8), colour)
        write(x + BAR + 6, y, f"{value:.2f}" if value < 1000 else f"{value:.0e}")

    def mark(x: float, y: float, outcome: Outcome) -> None:
        height = 12 if outcome == "failed" else 5
        draw.rectangle((x, y - height, x + MARK - 3, y + height), OUTCOME_COLOURS[outcome])

    def tick(x: float, y: float) -> None:
        draw.rectangle((x - 1, y - 11, x, y + 11), INK)

    write(NAME_X, ROW / 2, snapshot.title)
    for x, heading in (
        (NAME_X, "node"),
        (CPU_X, "true speed (CPU)"),
        (QUEUE_X, "queue (KB)"),
        (FAILED_X, "failed"),
        (RECENT_X, f"last {RECENT_TASKS} tasks, newest on the right"),
    ):
        write(x, 1.5 * ROW, heading)
    for row, node in enumerate(snapshot.nodes):
        y = (row + 2.5) * ROW
        if node.chosen:
            draw.rectangle((0, y - ROW / 2, WIDTH, y + ROW / 2), HIGHLIGHT)
            draw.polygon([(6, y - 7), (18, y), (6, y + 7)], INK)
        write(NAME_X, y, node.name)
        bar(CPU_X, y, node.cpu, snapshot.top_cpu, CPU_COLOUR)
        if node.cores > 1:
            write(CPU_X + 4, y, f"{node.cores} cores")
        bar(QUEUE_X, y, node.queue, snapshot.top_queue, QUEUE_COLOUR)
        if node.shown_queue is not None:
            tick(QUEUE_X + BAR * node.shown_queue / snapshot.top_queue, y)
        write(FAILED_X, y, str(node.failures), OUTCOME_COLOURS["failed"] if node.failures else INK)
        draw.line((RECENT_X, y, RECENT_X + MARK * RECENT_TASKS, y), TRACK)
        for place, outcome in node.recent.items():
            mark(RECENT_X + MARK * place, y, outcome)
    for place, outcome in enumerate(snapshot.outcomes):
        x = RECENT_X + (120 if len(snapshot.outcomes) < 4 else 102) * place
        mark(x, image.height - ROW / 2, outcome)
        write(x + 14, image.height - ROW / 2, outcome)
    if snapshot.nodes[0].shown_queue is not None:
        tick(QUEUE_X, image.height - ROW / 2)
        write(QUEUE_X + 8, image.height - ROW / 2, "queue shown to the device")
    return np.array(image)
