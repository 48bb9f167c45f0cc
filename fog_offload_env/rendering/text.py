"""The `ansi` mode."""

from fog_offload_env.rendering.snapshot import RECENT_TASKS, Snapshot

MARKS = {"done": "+", "under way": "o", "failed": "X"}


def draw_text(snapshot: Snapshot) -> str:
    key = ", ".join(f"{mark} {outcome}" for outcome, mark in MARKS.items())
    lines = [snapshot.title, f"  {'node':<12} {'CPU':>6} {'queue KB':>9} {'failed':>6}  {key}"]
    for node in snapshot.nodes:
        marks = (MARKS[node.recent[i]] if i in node.recent else "." for i in range(RECENT_TASKS))
        lines.append(
            f"{'>' if node.chosen else ' '} {node.name:<12} {node.cpu:6.2f} {node.queue:9.2f} "
            f"{node.failures:6d}  {''.join(marks)}"
        )
    return "\n".join(lines) + "\n"
