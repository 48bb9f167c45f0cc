"""The fog network as a SimPy simulation, written from the model's description alone.

It shares no code with the environment, and favours plainness over speed. All arithmetic is in
fractions, so a tie is a tie and any rounding error in a comparison is the environment's.
"""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil

import simpy


@dataclass
class Task:
    born: int
    node: int
    size: Fraction
    complexity: Fraction
    deadline: Fraction
    left: Fraction  # KB not processed, as of the node's last `catch_up`
    queues: list  # every node's queue when the task was sent
    waiting: Fraction = 0
    processing: Fraction = 0
    done: Fraction = None
    reward: Fraction = None

    @property
    def queue(self):
        return self.queues[self.node]

    @property
    def latency(self):
        return self.done - self.born

    @property
    def success(self):
        return self.left == 0


class Node:
    def __init__(self, sim, cpu, transmission, time_scale):
        self.sim = sim
        self.cpu = Fraction(cpu)
        self.transmission = Fraction(transmission)
        self.time_scale = Fraction(time_scale)
        self.server = simpy.Resource(sim, capacity=1)
        self.cpu_changed = sim.event()
        self.present = {}
        self.running = None
        self.caught_up_at = 0

    def slots_per_kb(self, task):
        return self.time_scale * task.complexity / self.cpu

    def catch_up(self):
        """Credit the running task with the work done since the last call."""
        if self.running:
            elapsed = self.sim.now - self.caught_up_at
            self.running.processing += elapsed
            self.running.left -= elapsed / self.slots_per_kb(self.running)
        self.caught_up_at = self.sim.now

    def queue(self):
        self.catch_up()
        return sum(task.left for task in self.present.values())

    def change_cpu(self, slot, cpu):
        yield self.sim.timeout(slot)
        self.catch_up()
        self.cpu = Fraction(cpu)
        self.cpu_changed.succeed()
        self.cpu_changed = self.sim.event()

    def serve(self, task):
        """One task's life: travel, wait, run. The deadline can cut any of them short."""
        sim = self.sim
        expired = sim.timeout(task.deadline - sim.now)
        yield sim.timeout(task.size * self.transmission) | expired
        if sim.now < task.deadline:
            arrived = sim.now
            self.present[task.born] = task
            with self.server.request() as turn:
                yield turn | expired
                task.waiting = sim.now - arrived
                if sim.now < task.deadline:
                    yield from self.process(task, expired)
            del self.present[task.born]
        task.done = sim.now

    def process(self, task, expired):
        self.catch_up()
        self.running = task
        while task.left > 0 and self.sim.now < task.deadline:
            finished = self.sim.timeout(task.left * self.slots_per_kb(task))
            yield finished | self.cpu_changed | expired
            self.catch_up()
        self.running = None


def simulate(world, actions, max_latency, time_scale=0.5, failure_penalty=None, uncapped=None):
    """Send task t to `actions[t]`, and return the tasks once all have ended.

    `actions` may stop short of the world's last task. Task number `uncapped` is never removed.
    """
    max_latency = Fraction(max_latency)
    penalty = max_latency if failure_penalty is None else Fraction(failure_penalty)
    sim = simpy.Environment()
    nodes = [
        Node(sim, cpu, transmission, time_scale)
        for cpu, transmission in zip(world["cpu"], world["transmission"], strict=True)
    ]
    for slot, node, cpu in world["changes"]:
        sim.process(nodes[node].change_cpu(slot, cpu))

    tasks = []
    for t, node in enumerate(actions):
        # Whatever happens at the instant t comes before the look at the queues.
        sim.timeout(t - sim.now)
        while sim.peek() <= t:
            sim.step()
        size = Fraction(world["sizes"][t])
        task = Task(
            born=t,
            node=node,
            size=size,
            complexity=Fraction(world["complexities"][t]),
            deadline=t + (10**12 if t == uncapped else max_latency),
            left=size,
            queues=[each.queue() for each in nodes],
        )
        tasks.append(task)
        sim.process(nodes[node].serve(task))
    sim.run()

    for task in tasks:
        task.reward = max_latency - task.latency if task.success else -penalty
    return tasks


def reports_by_step(tasks):
    """Step t reports the tasks that end in (t, t+1], and the last step all the rest."""
    steps = [[] for _ in tasks]
    for task in tasks:
        steps[min(ceil(task.done), len(tasks)) - 1].append(task)
    return steps
