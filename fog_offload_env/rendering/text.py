"""The `ansi` mode."""

from fog_offload_env.rendering.snapshot import RECENT_TASKS, Snapshot

MARKS = {"done": "+", "under way": "o", "failed": "X", "in transit": ">"}


def draw_text(snapshot: Snapshot) -> str:
    key = ", ".join(f"{MARKS[outcome]} {outcome}" for outcome in snapshot.outcomes)
    queue = f"{'queue KB':>9}"
    has_cores = any(node.cores > 1 for node in snapshot.nodes)
    if has_cores:
        queue = f"cores {queue}"
    if snapshot.nodes[0].shown_queue is not None:
        queue += f" {'shown KB':>9}"
    lines = [snapshot.title, f"  {'node':<12} {'CPU':>6} {queue} {'failed':>6}  {key}"]
    for node in snapshot.nodes:
        marks = (MARKS[node.recent[i]] if i in node.recent else "." for i in range(RECENT_TASKS))
        shown = "" if node.shown_queue is None else f"{node.shown_queue:9.2f} "
        cores = f"{node.cores:5d} " if has_cores else ""
        lines.append(
            f"{'>' if node.chosen else ' '} {node.name:<12} {node.cpu:6.2f} {cores}"
            f"{node.queue:9.2f} {shown}{node.failures:6d}  {''.join(marks)}"
        )
    return "\n".join(lines) + "\n"
