"""Noticing that an agent has changed, by playing one of its stored episodes again.

A fingerprint cannot see the weights that an agent opens by itself. A replay sees their effect.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum, auto

from fog_offload_benchmarks.display.terminal import warn
from fog_offload_benchmarks.episodes.entrant import Entrant
from fog_offload_benchmarks.episodes.episode import Failure, Outcome
from fog_offload_benchmarks.episodes.metrics import agree
from fog_offload_benchmarks.episodes.plan import Job, Plan
from fog_offload_benchmarks.execution.dispatch import Workers
from fog_offload_benchmarks.storage.store import AgentRecord, Store
from fog_offload_env import InputError
from fog_offload_env.settings import Settings

SECONDS_BEFORE_A_LAST_REPLAY = 30

Metrics = dict[str, float]


class Replay(Enum):
    SAME = auto()
    DIFFERS = auto()  # from the stored episode, and in the same way each time
    VARIES = auto()  # from one replay to the next
    FAILS = auto()


def recheck(
    workers: Workers,
    plan: Plan,
    store: Store,
    entrant: Entrant,
    record: AgentRecord,
    stored: AgentRecord,
) -> tuple[str | None, AgentRecord]:
    """Return how an agent has changed since its episodes were stored (or None), and its record.

    If it has not changed, the returned record includes the cautions of the stored one.
    """
    data = entrant.sources.data
    before, cautions = [one.stamps() for one in data], list(stored.cautions)
    samples, cause = list(_samples(plan, store, entrant)), None
    if not (samples or entrant.is_ours):
        cautions.append(
            f"No stored episode of {entrant.name} could be played again, since their traces are "
            "not part of this run. If it has been retrained since, its results mix two versions."
        )
    if entrant.is_ours and entrant.batched:
        samples = []  # shipped weights are slow to replay, and their digest is enough
    for job, metrics in samples:
        again = _replayed(workers, plan, job)
        if (verdict := _compared(workers, plan, job, again, metrics)) is Replay.SAME:
            continue
        caution = (
            f"{entrant.name} does not repeat its stored episodes, so a change to it would go "
            "unnoticed. To make it repeatable, draw its random numbers from the seed that its "
            "reset method gets, and use a new folder."
        )
        # Release 0.1.0, whose records have no `data`, did not seed the global generators.
        excused = caution in cautions or (again.drew_globally and stored.data is None)
        if excused or verdict is Replay.VARIES:
            cautions.append(caution)
        else:
            cause = (
                f"and it now plays seed {job.seed} of {job.scenario} differently, with a mean "
                f"reward of {again.metrics['mean_reward']:.6g} in place of "
                f"{metrics['mean_reward']:.6g}. It may have been retrained"
            )
        break
    digests = dict(record.data or {})
    for one, stamps in zip(data, before, strict=True):
        earlier = (stored.data or {}).get(one.text, one.digest)
        if earlier is None or one.stamps() != stamps:  # the agent writes there
            digests[one.text] = None
        elif earlier != one.digest:
            cause = f"with other code, arguments or weights: {one.text} has changed"
    if cause:
        return cause, record
    for caution in cautions[len(stored.cautions) :]:
        warn(caution)
    return None, record.cautioned(*cautions)._replace(data=digests)


class ChangeWatch:
    """Checks that no agent changes during a run."""

    def __init__(self, workers: Workers, plan: Plan, store: Store) -> None:
        self._workers, self._plan, self._store = workers, plan, store
        records = store.agents()
        self._watched = {
            entrant.name: [
                one for one in entrant.sources.data if (records[entrant.name].data or {})[one.text]
            ]
            for entrant in plan.entrants
        }
        self._first: dict[str, tuple[Job, Metrics, float]] = {}

    def check(self, job: Job, outcome: Outcome) -> None:
        """Raise if a file that the agent's arguments name has changed, and its play with it."""
        name = job.entrant.name
        self._first.setdefault(name, (job, outcome.metrics, time.monotonic()))
        for data in [one for one in self._watched[name] if one.has_changed()]:
            stamps = data.stamps()
            sample = next(_samples(self._plan, self._store, job.entrant), self._first[name][:2])
            repeats = self._repeats(*sample)
            if repeats is Replay.DIFFERS or (repeats is Replay.VARIES and data.stamps() == stamps):
                raise InputError(
                    f"{data.text} changed during the run, so the results would mix two versions "
                    f"of {name}. To resume, restore its earlier contents, and save new weights "
                    "somewhere else."
                )
            self._watched[name].remove(data)
            record = self._store.agents()[name]
            digests = (record.data or {}) | {data.text: None}
            self._store.enter("agent", {name: record._replace(data=digests)})
            warn(
                f"{data.text} is written to during the run, so changes to it no longer count as "
                f"changes to {name}. If the agent also loads weights from there, keep them "
                "somewhere else."
            )

    def check_at_the_end(self) -> None:
        """Replay each agent that ran for long or has unwatched files, in case it was retrained."""
        for name, (job, metrics, since) in self._first.items():
            unwatched = len(self._watched[name]) < len(job.entrant.sources.data)
            due = unwatched or time.monotonic() - since > SECONDS_BEFORE_A_LAST_REPLAY
            if due and not job.entrant.is_ours and self._repeats(job, metrics) is Replay.DIFFERS:
                caution = (
                    f"{name} changed during its run, perhaps by being retrained, so its results "
                    "mix two versions. Run it again with --replace-changed."
                )
                self._store.enter("agent", {name: self._store.agents()[name].cautioned(caution)})
                raise InputError(caution)

    def _repeats(self, job: Job, metrics: Metrics) -> Replay:
        again = self._workers.replay(self._plan, job)
        if isinstance(again, Failure):  # for example, an agent that will not overwrite its log
            return Replay.FAILS
        return _compared(self._workers, self._plan, job, again, metrics)


def _compared(workers: Workers, plan: Plan, job: Job, again: Outcome, stored: Metrics) -> Replay:
    if _alike(again.metrics, stored):
        return Replay.SAME
    third = workers.replay(plan, job)
    steady = isinstance(third, Outcome) and _alike(third.metrics, again.metrics)
    return Replay.DIFFERS if steady else Replay.VARIES


def _samples(plan: Plan, store: Store, entrant: Entrant) -> Iterator[tuple[Job, Metrics]]:
    """Yield a stored episode for each of the plan's scenarios, or else one of any scenario."""
    found = False
    for scenario, settings in plan.scenarios.items():
        if first := store.first_episode(scenario, entrant.name):
            found = True
            yield Job(scenario, settings, entrant, first[0]), first[1]
    for scenario, values in {} if found else store.scenarios().items():
        if first := store.first_episode(scenario, entrant.name):
            with suppress(ValueError):  # traces are stored only as a digest
                yield Job(scenario, Settings(**values), entrant, first[0]), first[1]
                return


def _replayed(workers: Workers, plan: Plan, job: Job) -> Outcome:
    result = workers.replay(plan, job)
    if isinstance(result, Failure):
        raise InputError(
            f"{result.message(job.scenario, job.entrant.name, job.seed)}\nThat episode is already "
            "stored in the folder. It was played again to check that the agent has not changed. "
            "Fix the agent, or choose another folder."
        ) from result.error
    return result


def _alike(one: Metrics, other: Metrics) -> bool:
    return all(agree(one[name], other[name]) for name in ("mean_reward", "mean_latency", "regret"))
