"""Showing the hidden state as text, as a picture, or in a window."""

from typing import TYPE_CHECKING, Any

from fog_offload_env.rendering.snapshot import take_snapshot
from fog_offload_env.rendering.text import draw_text
from fog_offload_env.simulator.dynamics import with_projections
from fog_offload_env.simulator.state import Simulation

if TYPE_CHECKING:
    from fog_offload_env.rendering.window import Window


class Renderer:
    """Loads Pillow and pygame only when a mode needs them."""

    def __init__(self) -> None:
        self._window: Window | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # A window cannot be copied; the copy opens its own.
        return Renderer, ()

    def render(self, sim: Simulation, mode: str, fps: int) -> Any:
        snapshot = take_snapshot(with_projections(sim))
        if mode == "ansi":
            return draw_text(snapshot)
        from fog_offload_env.rendering.picture import draw_picture

        frame = draw_picture(snapshot)
        if mode == "rgb_array":
            return frame
        if self._window is None:
            from fog_offload_env.rendering.window import Window

            self._window = Window()
        self._window.show(frame, fps)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None
