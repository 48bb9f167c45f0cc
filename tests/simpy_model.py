"""The fog network as a SimPy simulation, written from the model's description alone.

It shares no code with the environment, and favours plainness over speed. All arithmetic is in
fractions, so a tie is a tie and any rounding error in a comparison is the environment's.
"""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil

import simpy


@dataclass(eq=False)
class Task:
    born: int
    node: int
    size: Fraction
    complexity: Fraction
    deadline: Fraction
    sending: Fraction
    # As things stood when the task was sent.
    requested: int = None
    queues: list = None
    links: list = None
    away: set = None
    waiting: Fraction = 0
    processing: Fraction = 0
    done: Fraction = None
    energy: Fraction = None
    reward: Fraction = None

    def __post_init__(self):
        self.left = self.size  # KB not processed, as of the node's last `catch_up`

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
    def __init__(self, sim, cpu, time_scale):
        self.sim = sim
        self.cpu = Fraction(cpu)
        self.time_scale = Fraction(time_scale)
        self.server = simpy.Resource(sim, capacity=1)
        self.cpu_changed = sim.event()
        self.present = set()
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
        return sum(task.left for task in self.present)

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
        yield sim.timeout(task.sending) | expired
        if sim.now < task.deadline:
            arrived = sim.now
            self.present.add(task)
            with self.server.request() as turn:
                yield turn | expired
                task.waiting = sim.now - arrived
                if sim.now < task.deadline:
                    yield from self.process(task, expired)
            self.present.remove(task)
        task.done = sim.now

    def process(self, task, expired):
        self.catch_up()
        self.running = task
        while task.left > 0 and self.sim.now < task.deadline:
            finished = self.sim.timeout(task.left * self.slots_per_kb(task))
            yield finished | self.cpu_changed | expired
            self.catch_up()
        self.running = None


def simulate(world, actions, uncapped=None, **rules):
    """Send task t to `actions[t]`, and return the tasks once all have ended.

    `actions` may stop short of the world's last task. Task number `uncapped` is never removed.
    """
    return simulate_users(world, [actions], uncapped=(0, uncapped), **rules)[0]


def simulate_users(
    world,
    actions,
    max_latency,
    time_scale=0.5,
    failure_penalty=None,
    send_watts=2,
    local_watts=0.5,
    energy_weight=0,
    slot_ms=20,
    uncapped=None,
):
    """Take a list of actions for each user, and return a list of tasks for each."""
    max_latency = Fraction(max_latency)
    penalty = max_latency if failure_penalty is None else Fraction(failure_penalty)
    sim = simpy.Environment()
    local = len(world["cpu"]) - 1
    devices = [world | {"cpu": world["cpu"][local]}, *world.get("other_users", [])]

    def start_node(cpu, changes, index):
        node = Node(sim, cpu, time_scale)
        for slot, changed, new_cpu in changes:
            if changed == index:
                sim.process(node.change_cpu(slot, new_cpu))
        return node

    def run_until(instant):
        sim.timeout(instant - sim.now)
        while sim.peek() <= instant:
            sim.step()

    helpers = [start_node(world["cpu"][index], world["changes"], index) for index in range(local)]
    networks = [[*helpers, start_node(d["cpu"], d["changes"], local)] for d in devices]
    logs = [[] for _ in devices]
    for t in range(len(actions[0])):
        # Whatever happens at the instant t comes before the look at the queues.
        run_until(t)
        for slot, node, size, complexity in world.get("background", []):
            if slot == t:
                own = Task(t, node, Fraction(size), Fraction(complexity), t + max_latency, 0)
                sim.process(helpers[node].serve(own))
        run_until(t)
        away = {n for slot, n, length in world.get("outages", []) if slot <= t < slot + length}
        for user, (device, nodes) in enumerate(zip(devices, networks, strict=True)):
            links = list(device["transmission"])
            for slot, node, transmission in sorted(device.get("link_changes", [])):
                links[node] = transmission if slot <= t else links[node]
            node = local if actions[user][t] in away else actions[user][t]
            size, lifetime = Fraction(device["sizes"][t]), max_latency
            if (user, t) == uncapped:
                lifetime = 10**12
            complexity, sending = Fraction(device["complexities"][t]), size * Fraction(links[node])
            task = Task(t, node, size, complexity, t + lifetime, sending)
            task.requested, task.links, task.away = actions[user][t], links, away
            task.queues = [each.queue() for each in nodes]
            logs[user].append(task)
            sim.process(nodes[node].serve(task))
    sim.run()

    for task in (task for log in logs for task in log):
        on_air = task.latency - task.waiting - task.processing
        watt_slots = Fraction(send_watts) * on_air
        watt_slots += Fraction(local_watts) * task.processing * (task.node == local)
        task.energy = watt_slots * Fraction(slot_ms)
        earned = max_latency - task.latency if task.success else -penalty
        task.reward = earned - Fraction(energy_weight) * task.energy
    return logs


def reports_by_step(tasks):
    """Step t reports the tasks that end in (t, t+1], and the last step all the rest."""
    steps = [[] for _ in tasks]
    for task in tasks:
        steps[min(ceil(task.done), len(tasks)) - 1].append(task)
    return steps
