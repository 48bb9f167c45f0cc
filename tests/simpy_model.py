"""The fog network as a SimPy simulation, written from the model's description alone.

It shares no code with the environment, and favours plainness over speed. All arithmetic is in
fractions, so a tie is a tie and any rounding error in a comparison is the environment's.
"""

from collections import deque
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from math import ceil, inf

import simpy


@dataclass(eq=False)
class Task:
    birth: int
    node: int
    size: Fraction
    complexity: Fraction
    deadline: Fraction  # the instant
    arrival: Fraction  # as if there were no deadline
    started: Fraction = None
    done: Fraction = None
    company: int = 0  # the most tasks that ran at once while it did
    # Background tasks have none of the rest.
    user: "User" = None
    task: int = None  # its place among its user's tasks
    task_class: int = None
    requested: int = None
    moment: "Moment" = None
    on_link: Fraction = None
    energy: Fraction = None
    paid: Fraction = None
    reward: Fraction = None

    def __post_init__(self):
        self.left = self.size  # KB not processed, as of the node's last `catch_up`

    @property
    def queue(self):
        return self.moment.shown[self.node]

    @property
    def sending(self):
        return min(self.arrival, self.deadline) - self.birth

    @property
    def waiting(self):
        return self.latency - self.sending - self.processing

    @property
    def processing(self):
        return 0 if self.started is None else self.done - self.started

    @property
    def latency(self):
        return self.done - self.birth

    @property
    def lifetime(self):
        return self.deadline - self.birth

    @property
    def heard(self):
        return inf if self.done is None else ceil(self.done) + self.user.feedback_delay

    @property
    def success(self):
        return self.left == 0


@dataclass(eq=False)
class Moment:
    """How things stand for one user as a step begins. The lists have an entry for each node."""

    slot: int
    away: set
    links: list
    shown: list
    lost: list
    # The truth, which the user does not see.
    queues: list
    cpus: list
    backlogs: list
    sent: int  # how many tasks the user has sent
    projections: dict  # for each of them that is under way, a copy that has run to its end
    task: Task = None  # what the step sends; none if the user is idle


class Node:
    """Keeps its tasks in the order in which they were sent, and runs those that `service` picks."""

    def __init__(self, sim, cpu, changes, time_scale, cores, service):
        self.sim = sim
        self.cpu = Fraction(cpu)
        self.changes = deque(sorted(changes, key=lambda change: change[0]))  # slot and new CPU
        self.time_scale = Fraction(time_scale)
        self.cores, self.service = cores, service
        self.line, self.running = [], []
        self.caught_up_at = self.last_end = sim.now
        self.joined = sim.event()
        self.projections = None
        sim.process(self.serve())

    def entitled(self):
        """The tasks that run, if they have arrived."""
        if self.service == "fifo":
            return self.line[: self.cores]
        if self.service == "shared":
            return self.line
        assert self.service == "per-user"
        firsts = {}
        for task in self.line:
            firsts.setdefault(task.user, task)
        return firsts.values()

    def speed(self):
        """What each running task gets."""
        return self.cpu * min(1, Fraction(self.cores, len(self.running)))

    def slots_per_kb(self, task):
        return self.time_scale * task.complexity / self.speed()

    def catch_up(self):
        """Credit the work done since the last call, and then see to all that happens just now."""
        now = self.sim.now
        if now > self.caught_up_at:
            for task in self.running:
                task.left -= (now - self.caught_up_at) / self.slots_per_kb(task)
                task.company = max(task.company, len(self.running))
            self.caught_up_at = now
        while self.changes and self.changes[0][0] <= now:
            self.cpu = Fraction(self.changes.popleft()[1])
        for task in [task for task in self.line if task.left == 0 or task.deadline == now]:
            self.line.remove(task)
            task.done = self.last_end = now
        self.running = [task for task in self.entitled() if task.arrival <= now]
        for task in self.running:
            if task.started is None:
                task.started = now

    def serve(self):
        """Sleep until a task joins, arrives, finishes or expires, or the speed changes."""
        sim = self.sim
        while True:
            self.catch_up()
            instants = [task.deadline for task in self.line]
            instants += [task.arrival for task in self.line if task.arrival > sim.now]
            instants += [sim.now + task.left * self.slots_per_kb(task) for task in self.running]
            instants += [self.changes[0][0]] if self.changes else []
            self.joined = sim.event()
            yield (self.joined | sim.timeout(min(instants) - sim.now)) if instants else self.joined

    def join(self, task):
        self.catch_up()
        self.line.append(task)
        self.projections = None
        if not self.joined.triggered:
            self.joined.succeed()

    def queue(self):
        self.catch_up()
        return sum(task.left for task in self.line)

    def project(self, task):
        """A copy of the task, as it would end if nothing more came to this node."""
        if self.projections is None:
            self.catch_up()
            sim = simpy.Environment(self.sim.now)
            rules = self.time_scale, self.cores, self.service
            twin = type(self)(sim, self.cpu, self.changes, *rules)
            self.projections = {original: copy(original) for original in self.line}
            twin.line = list(self.projections.values())
            while twin.line:
                sim.step()
        return self.projections[task]


class Cloud(Node):
    def entitled(self):
        return self.line

    def speed(self):
        return self.cpu

    def queue(self):
        return 0


class User:
    """A device: its links, what it knows of the queues, and what it has done so far."""

    def __init__(self, device, nodes, periods, round_trips, radios, visibility, feedback_delay):
        self.device, self.nodes = device, nodes
        self.periods, self.round_trips = periods, round_trips
        self.radios = radios  # for each node, the link that its tasks take
        self.visibility, self.feedback_delay = visibility, feedback_delay
        self.births = device.get("births", range(len(device["sizes"])))
        self.links = list(device["transmission"])
        self.link_free_at = [0] * len(nodes)
        self.shown = [0] * len(nodes)
        self.lost = [0] * len(nodes)
        self.moments, self.tasks = [], []

    def begin_slot(self, slot):
        for at, index, transmission in self.device.get("link_changes", []):
            if at == slot:
                self.links[index] = transmission
        for index, (node, period) in enumerate(zip(self.nodes, self.periods, strict=True)):
            if self.visibility != "full":
                own = [t for t in self.tasks if t.node == index and not isinstance(node, Cloud)]
                self.lost[index] = sum(task.size for task in own if task.heard == slot)
                self.shown[index] = sum(task.size for task in own if task.heard > slot)
            elif slot % period == 0:
                broadcast = node.queue()
                self.lost[index] = Fraction(max(self.shown[index] - broadcast, 0), period)
                self.shown[index] = broadcast

    def look(self, slot, away, project):
        under_way = [task for task in self.tasks if task.done is None] if project else []
        moment = Moment(
            slot,
            away,
            list(self.links),
            list(self.shown),
            list(self.lost),
            queues=[node.queue() for node in self.nodes],
            cpus=[node.cpu for node in self.nodes],
            backlogs=[max(self.link_free_at[radio] - slot, 0) for radio in self.radios],
            sent=len(self.tasks),
            projections={task: self.nodes[task.node].project(task) for task in under_way},
        )
        self.moments.append(moment)

    def of_next_task(self, key, default=None):
        return self.device[key][len(self.tasks)] if key in self.device else default

    def send(self, requested, lifetime):
        """Put the next task on its link, and return it."""
        moment = self.moments[-1]
        node = len(self.nodes) - 1 if requested in moment.away else requested
        size, complexity = (Fraction(self.of_next_task(key)) for key in ("sizes", "complexities"))
        deadline = moment.slot + lifetime
        start = moment.slot + moment.backlogs[node]
        end = start + size * Fraction(moment.links[node])
        if not isinstance(self.nodes[node], Cloud):
            self.shown[node] += size
        task = Task(moment.slot, node, size, complexity, deadline, end + self.round_trips[node])
        task.user, task.task, task.task_class = (
            self,
            len(self.tasks),
            self.of_next_task("classes", 0),
        )
        task.requested, task.moment = requested, moment
        task.on_link = max(min(end, deadline) - start, 0)  # 0 if it is dropped before its turn
        self.link_free_at[self.radios[node]] = start + task.on_link
        moment.task = task
        self.tasks.append(task)
        return task

    def logs_by_step(self):
        """The tasks sent so far as each step returns, projected if they are under way."""
        logs = [[m.projections.get(t, t) for t in self.tasks[: m.sent]] for m in self.moments[1:]]
        return [*logs, self.tasks]

    def reports_by_step(self):
        """A step brings what is heard by the time the next begins, and the last all the rest."""
        times = [*(moment.slot for moment in self.moments), inf]
        in_order = sorted(self.tasks, key=lambda task: (task.done, task.task))
        return [
            [task for task in in_order if begin < task.heard <= end]
            for begin, end in pairwise(times)
        ]


def simulate(world, actions, **rules):
    """Send a lone user's task t to `actions[t]`, and return the user once all tasks have ended."""
    return simulate_users(world, [actions], **rules)[0]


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
    feedback_delay=0,
    queue_period=1,
    cloud=False,
    cloud_rtt=0,
    cloud_price=0,
    cores=1,
    service="fifo",
    single_uplink=False,
    visibility="full",
    uncapped=None,
    project=False,
):
    """Take a node for each task of each user, and return the users once all tasks have ended.

    `actions` may stop short of the last task. `uncapped` is a (user, task) that is never removed.
    Without `project`, a task's true end stands in for its projection, which is right under "fifo".
    """
    max_latency = Fraction(max_latency)
    penalty = max_latency if failure_penalty is None else Fraction(failure_penalty)
    sim = simpy.Environment()
    local = len(world["cpu"]) - 1
    devices = [world | {"cpu": world["cpu"][local]}, *world.get("other_users", [])]
    cores = world.get("cores", [cores] * local + [1])

    def start_node(cpu, changes, index):
        kind = Cloud if cloud and index == 0 else Node
        own = [(slot, new_cpu) for slot, changed, new_cpu in changes if changed == index]
        return kind(sim, cpu, own, time_scale, cores[index], service)

    def run_until(instant):
        sim.timeout(instant - sim.now)
        while sim.peek() <= instant:
            sim.step()

    def has_task(number, slot):
        index = len(users[number].tasks)
        return index < len(actions[number]) and users[number].births[index] == slot

    helpers = [start_node(world["cpu"][n], world.get("changes", []), n) for n in range(local)]
    periods = [queue_period] * local + [1]
    round_trips = [Fraction(cloud_rtt) if cloud else 0] + [0] * local
    radios = [0] * local + [local] if single_uplink else range(local + 1)
    network = periods, round_trips, radios, visibility, feedback_delay
    users = [
        User(d, [*helpers, start_node(d["cpu"], d.get("changes", []), local)], *network)
        for d in devices
    ]
    last = max(user.births[len(own) - 1] for user, own in zip(users, actions, strict=True) if own)
    for slot in range(last + 1):
        # Whatever happens at this instant comes before the look at the queues.
        run_until(slot)
        for at, node, size, complexity in world.get("background", []):
            if at == slot:
                own = Task(at, node, Fraction(size), Fraction(complexity), at + max_latency, at)
                helpers[node].join(own)
                run_until(slot)
        away = {n for at, n, length in world.get("outages", []) if at <= slot < at + length}
        for user in users:
            user.begin_slot(slot)
        # Each round is a step: all look, and then those with a task send it.
        while senders := [number for number in range(len(users)) if has_task(number, slot)]:
            for user in users:
                user.look(slot, away, project)
            sent = []
            for number in senders:
                user, index = users[number], len(users[number].tasks)
                lifetime = Fraction(user.of_next_task("deadlines", max_latency))
                lifetime = 10**12 if (number, index) == uncapped else lifetime
                task = user.send(actions[number][index], lifetime)
                sent.append((task.arrival, number, task))
            for _, number, task in sorted(sent):
                users[number].nodes[task.node].join(task)
            run_until(slot)
    sim.run()
    for user in users:
        # The last step runs until the user has heard all, and any queue that it can see is empty.
        seen = [node for node in user.nodes if visibility == "full" and not isinstance(node, Cloud)]
        ends = [ceil(node.last_end) for node in seen] + [task.heard for task in user.tasks]
        user.final_slot = max([last, *ends])

    projected = {task for user in users for m in user.moments for task in m.projections.values()}
    for task in [*(task for user in users for task in user.tasks), *projected]:
        watt_slots = Fraction(send_watts) * task.on_link
        watt_slots += Fraction(local_watts) * task.processing * (task.node == local)
        task.energy = watt_slots * Fraction(slot_ms)
        task.paid = Fraction(cloud_price) * task.size if cloud and task.node == 0 else 0
        earned = max_latency - task.latency if task.success else -penalty
        task.reward = earned - Fraction(energy_weight) * task.energy - task.paid
    return users
