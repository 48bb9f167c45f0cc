"""The checks that hold the env to the SimPy model."""

from functools import cache
from itertools import groupby

import numpy as np
from episodes import make
from simpy_model import simulate_users
from simpy_worlds import world_of

from fog_offload_agents import make_agent
from fog_offload_env import reports
from fog_offload_env.parallel import parallel_env
from fog_offload_env.simulator.observation import BLOCK_WIDTH, NodeBlock

REPORTED = "task node requested size queue waiting processing latency done success reward".split()  # noqa: SIM905
LOGGED = [*REPORTED, "complexity", "birth", "sending", "energy", "paid"]
# What a world with deadlines or classes adds to `info`, to reports and to the log.
CLASSED = ["deadline", "task_class"]


def assert_close(actual, expected, what="", atol=1e-9):
    actual, expected = np.array(actual, float), np.array(expected, float)
    assert actual.shape == expected.shape, what
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol, err_msg=what)


def value(task, field):
    """The env gives a deadline in slots from the birth."""
    return task.lifetime if field == "deadline" else getattr(task, field)


def reported(task, field):
    if task.user.visibility == "round-trip" and field in ("waiting", "processing"):
        return 0 if field == "waiting" else task.latency - task.sending
    return value(task, field)


def play(keywords, seed, actions, watch=lambda user, step, env: None):
    """Play a row of actions for each user, with an entry for each step.

    Return each user's steps and task log. The steps are the reset and then the real ones, each as
    (observation, reward, info). One user plays the Gymnasium env, and several the parallel one.
    `watch` is given each user's view of the env after each real step.
    """
    if len(actions) == 1:
        env = make(**keywords)
        observation, info = env.reset(seed=seed)
        steps = [(observation, 0, info)]
        for number, action in enumerate(actions[0], 1):
            observation, reward, terminated, truncated, info = env.step(action)
            assert (terminated, truncated) == (False, number == len(actions[0]))
            steps.append((observation, reward, info))
            watch(0, number - 1, env.unwrapped)
        return [(steps, env.unwrapped.task_log())]
    env = parallel_env("paper", **keywords)
    observations, infos = env.reset(seed=seed)
    steps = {name: [(observations[name], 0, infos[name])] for name in env.agents}
    for step, row in enumerate(zip(*actions, strict=True)):
        observations, rewards, *_, infos = env.step(dict(zip(steps, row, strict=True)))
        for user, name in enumerate(steps):
            steps[name].append((observations[name], rewards[name], infos[name]))
            watch(user, step, env.users[name])
    assert not env.agents
    return [(steps[name], env.users[name].task_log()) for name in steps]


def assert_env_agrees(keywords, seed, users, every_log=False):
    """Make the choices of the model's `users` in the env, and compare all that comes back.

    With `every_log`, read the task log after every step, and not only at the end.
    """
    # An idle user asks for node 0, to no effect.
    actions = [[m.task.requested if m.task else 0 for m in user.moments] for user in users]
    classed = any({"deadlines", "classes"} & set(user.device) for user in users)
    extra = CLASSED if classed else []
    logs = [user.logs_by_step() for user in users]

    @cache
    def row(task):
        return [float(value(task, field)) for field in LOGGED + extra]

    def assert_log_agrees(log, tasks, when):
        assert [field for field in CLASSED if field in log.dtype.names] == extra
        actual = np.array([log[field] for field in LOGGED + extra], float)
        expected = np.array([row(task) for task in tasks]).reshape(-1, len(actual)).T
        if actual.shape != expected.shape or not np.abs(actual - expected).max(initial=0) <= 1e-9:
            for field, *columns in zip(LOGGED + extra, actual, expected, strict=True):
                assert_close(*columns, f"logged {field} {when}")

    def watch(user, step, env):
        if every_log:
            assert_log_agrees(env.task_log(), logs[user][step], f"of user {user} after step {step}")

    played = play(keywords, seed, actions, watch)
    for user, by_step, (steps, log) in zip(users, logs, played, strict=True):
        observations, rewards, infos = zip(*steps, strict=True)
        assert_log_agrees(log, user.tasks, "at the end")
        assert_infos_agree(user, infos, classed)
        due = assert_reports_agree(user, infos, [*REPORTED, "birth", "energy", *extra])
        assert_observations_agree(user, due, np.array(observations), keywords)
        assert_settled(user, infos[-1])

        if keywords.get("reward_timing") == "immediate":
            column = LOGGED.index("reward")
            expected = np.diff([0, *(sum(row(t)[column] for t in tasks) for tasks in by_step)])
        else:
            expected = [sum(task.reward for task in step) for step in due]
        assert_close(rewards[1:], expected, "rewards")


def assert_reports_agree(user, infos, fields):
    """Return the model's tasks for each step, in the order in which the env reported them."""
    first, *told = (reports(info) for info in infos)
    assert not first
    due = []
    for step, (tasks, heard) in enumerate(zip(user.reports_by_step(), told, strict=True)):
        order = [report.task for report in heard]
        assert sorted(order) == sorted(task.task for task in tasks), f"reports of step {step}"
        due.append([])
        for done, tied in groupby(tasks, key=lambda task: task.done):
            tied = list(tied)
            # Rounding may part tasks that end together at an instant which no float holds.
            if float(done) != done and any(task.success for task in tied):
                tied.sort(key=lambda task: order.index(task.task))
            due[-1] += tied
        assert order == [task.task for task in due[-1]], f"order of the reports of step {step}"
    tasks, told = ([x for step in side for x in step] for side in (due, told))
    for field in fields:
        assert_close([getattr(r, field) for r in told], [reported(t, field) for t in tasks], field)
    assert [r.redirected for r in told] == [task.requested in task.moment.away for task in tasks]
    return due


def assert_settled(user, info):
    """After the last step there is no task, the queues are empty and the user has heard all."""
    assert info["task_size"] == 0
    assert not any(info.get(field) for field in CLASSED)
    assert not info["queue"].any()
    assert info["slot"] == user.final_slot


def assert_infos_agree(user, infos, classed):
    moments, nodes = user.moments, range(len(user.nodes))
    assert len({info["reports"].shape for info in infos}) == 1

    def column(key):
        return np.array([info[key] for info in infos[:-1]])

    assert column("slot").tolist() == [moment.slot for moment in moments]
    assert_close(column("task_size"), [m.task.size if m.task else 0 for m in moments], "size")
    shown = np.array([moment.shown for moment in moments], float)
    assert_close(column("queue"), shown, "queues")
    np.testing.assert_array_equal(column("queue") == 0, shown == 0, "empty is exactly 0")
    assert_close(column("transmission"), [moment.links for moment in moments], "links")
    masks = [[node not in moment.away for node in nodes] for moment in moments]
    assert column("action_mask").tolist() == masks
    for field in CLASSED:
        assert {field in info for info in infos} == {classed}
        if classed:
            assert_close(column(field), [value(m.task, field) if m.task else 0 for m in moments])


def assert_observations_agree(user, reports_by_step, observations, keywords):
    moments, nodes = user.moments, range(len(user.nodes))
    sizes = np.array([moment.task.size if moment.task else 0 for moment in moments], float)
    # The scale is read off one task's size, and must then fit all else.
    mean_size = sizes.max() * (1 / float(observations[sizes.argmax(), 0]) - 1)
    longest = keywords["max_latency"] + keywords.get("feedback_delay", 0)

    def squash(values, half):
        values = np.array(values, float)
        return values / (values + half)

    counts, ages, failed, last, mean = (np.zeros((len(moments), len(nodes))) for _ in range(5))
    ended = np.full(counts.shape, np.nan)
    unheard, means = [], {}
    for step, (moment, due) in enumerate(zip(moments, reports_by_step, strict=True)):
        for task in unheard:
            counts[step, task.node] += 1
            ages[step, task.node] = max(ages[step, task.node], moment.slot - task.birth)
        unheard = [task for task in [*unheard, moment.task] if task and task not in due]
        for task in due:
            later = np.s_[step + 1 :, task.node]
            failed[later], ended[later] = not task.success, task.done
            if per_kb := float(reported(task, "processing") / task.size):
                means[task.node] = 0.75 * means.get(task.node, per_kb) + 0.25 * per_kb
                last[later], mean[later] = per_kb, means[task.node]
    silence = np.nan_to_num(squash([[m.slot] for m in moments] - ended, 32), nan=1)

    blocks = observations[:-1, 1:].reshape(len(moments), len(nodes), BLOCK_WIDTH)
    seen = NodeBlock(*np.moveaxis(blocks, -1, 0))
    for what, actual, expected in [
        ("size", observations[:-1, 0], squash(sizes, mean_size)),
        ("queue", seen.queue, squash([m.shown for m in moments], 2 * mean_size)),
        ("link", seen.transmission, squash([m.links for m in moments], 0.25 / mean_size)),
        ("reach", seen.available, [[node not in m.away for node in nodes] for m in moments]),
        ("lost KB", seen.lost_kb, squash([m.lost for m in moments], mean_size / 4)),
        ("tasks under way", seen.tasks_under_way, squash(counts, 2)),
        ("oldest age", seen.oldest_age, ages / longest),
        ("last time per KB", blocks[..., 6], squash(last, 8 / mean_size)),
        ("mean time per KB", blocks[..., 7], squash(mean, 8 / mean_size)),
        ("slots since a report", blocks[..., 8], silence),
        ("last failure", blocks[..., -1], failed),
    ]:
        assert_close(actual, expected, f"observed {what}", atol=1e-6)


def assert_replays_agree(policy, rules, settings, rng, seed=0):
    """One user follows `policy`. Each of its tasks is tried at every node in the model."""
    world, env = world_of(settings, rules, seed), parallel_env("paper", **settings, **rules)
    observations, infos = env.reset(seed=seed)
    names, nodes = list(env.agents), range(len(world["cpu"]))
    me = len(names) // 2
    agent = make_agent(policy, env.users[names[me]])
    agent.reset(env.problem, seed)
    usual = settings.get("complexity_range", (1, 10))
    mean_complexity = sum(
        table["share"] * sum(table.get("complexity_range", usual)) / 2
        for table in settings.get("classes", [{"share": 1}])
    )
    # Only the timetable matters here: who has a task at which step.
    all_local = [[nodes[-1]] * len(world["sizes"])] * len(names)
    timetable = [user.moments for user in simulate_users(world, all_local, **rules)]

    def extended(step, choices):
        return [
            [*past, choice] if moments[step].task else past
            for past, choice, moments in zip(history, choices, timetable, strict=True)
        ]

    def replay(step, node, others):
        # A replay stops here, with nothing more to come, so it gives the task's projection.
        actions = extended(step, [*others[:me], node, *others[me + 1 :]])
        users = simulate_users(world, actions, **rules, uncapped=(me, len(history[me])))
        return users[me].tasks[-1]

    def estimate(task, node):
        moment, work = task.moment, task.moment.queues[node] + task.size
        sending = moment.backlogs[node] + task.size * moment.links[node]
        sending += rules["cloud_rtt"] if node == 0 and rules.get("cloud") else 0
        return sending + work * rules["time_scale"] * mean_complexity / moment.cpus[node]

    history, expected = [[] for _ in names], []
    for step, moment in enumerate(timetable[me]):
        choices = rng.choice(nodes, len(names)).tolist()
        if moment.task:
            choices[me] = action = int(agent.act(observations[names[me]], infos[names[me]]))
            replays = [replay(step, node, choices) for node in nodes]
            reachable = [node for node in nodes if node not in moment.away]
            oracle = min(reachable, key=lambda node: estimate(replays[0], node))
            if policy == "greedy":
                unaware = replays
                if len(names) > 1:  # it cannot see what the others are about to send
                    unaware = [replay(step, node, [nodes[-1]] * len(names)) for node in nodes]
                assert action == min(reachable, key=lambda node: unaware[node].latency), step
            if policy == "oracle":
                assert action == oracle, step
            capped = [min(task.latency, moment.task.lifetime) for task in replays]
            expected.append([capped[action] - min(capped), capped[action] - capped[oracle], oracle])
        history = extended(step, choices)
        observations, *_, infos = env.step(dict(zip(names, choices, strict=True)))

    log = env.users[names[me]].task_log()
    for column, field in enumerate(["regret", "pseudo_regret", "oracle_node"]):
        assert_close(log[field], [row[column] for row in expected], field)
