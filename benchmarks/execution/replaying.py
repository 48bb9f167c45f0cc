"""Noticing that an agent has changed, by playing one of its stored episodes again.

A fingerprint cannot see the weights that an agent opens by itself. A replay sees their effect.
"""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

from fog_offload_agents.specs.named_data import NamedData
from fog_offload_benchmarks.display.terminal import warn
from fog_offload_benchmarks.episodes.entrant import Entrant
from fog_offload_benchmarks.episodes.episode import Failure, Outcome
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.execution.dispatch import Workers
from fog_offload_benchmarks.measuring.metrics import agree
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.storage.store import AgentRecord, Store
from fog_offload_env import InputError
from fog_offload_env.settings import Settings

SECONDS_BEFORE_A_LAST_REPLAY = 30

Metrics = dict[str, float]
Sample = tuple[Job, Metrics]  # a stored episode


class Replay(Enum):
    SAME = auto()
    DIFFERS = auto()  # from the stored episode, and in the same way each time
    VARIES = auto()  # from one replay to the next
    FAILS = auto()


class Finding(NamedTuple):
    """What replaying an agent's stored episodes has shown."""

    change: str | None = None  # a phrase that says how it plays differently
    caution: str | None = None  # if a change would not have shown
    logs: frozenset[str] = frozenset()  # the arguments that name what it has written to
    repeated: Sample | None = None


def recheck(
    workers: Workers, plan: Plan, store: Store, entrant: Entrant, stored: AgentRecord
) -> Finding:
    """Play an agent's stored episodes again. Raise if it fails in one."""
    before = {one: one.stamps() for one in entrant.sources.data}
    samples, finding = list(_samples(plan, store, entrant)), Finding()
    if not (samples or entrant.is_ours):
        return Finding(
            caution=f"No stored episode of {entrant.name} could be played again, since their "
            "traces or world functions are not part of this run. If it has been retrained since, "
            "its results mix two versions."
        )
    if entrant.is_ours and entrant.batched:
        samples = []  # shipped weights are slow to replay, and their digest is enough
    for job, metrics in samples:
        again = _replayed(workers, plan, job)
        if (verdict := _compared(workers, plan, job, again, metrics)) is Replay.SAME:
            finding = Finding(repeated=(job, metrics))
            continue
        caution = (
            f"{entrant.name} does not repeat its stored episodes, so a change to it would go "
            "unnoticed. To make it repeatable, draw its random numbers from the seed that its "
            "reset method gets, and use a new folder."
        )
        # Release 0.1.0, whose records have no `data`, did not seed the global generators.
        excused = caution in stored.cautions or (again.drew_globally and stored.data is None)
        if excused or verdict is Replay.VARIES:
            finding = Finding(caution=caution)
        else:
            finding = Finding(
                change=f"now plays seed {job.seed} of {job.scenario} differently, with a mean "
                f"reward of {again.metrics['mean_reward']:.6g} in place of "
                f"{metrics['mean_reward']:.6g}. It may have been retrained"
            )
        break
    logs = frozenset(one.text for one, stamps in before.items() if one.stamps() != stamps)
    return finding._replace(logs=logs)


class ChangeWatch:
    """Checks that no agent changes during a run.

    `earlier` are stored episodes that share a curve with the run's, and must repeat at its end too.
    """

    def __init__(
        self, workers: Workers, plan: Plan, store: Store, earlier: Iterable[Sample] = ()
    ) -> None:
        self._workers, self._plan, self._store = workers, plan, store
        self._first = {job.entrant.name: (job, one, time.monotonic()) for job, one in earlier}
        records = store.agents()
        self._watched = {
            entrant.name: [
                one
                for one in entrant.sources.data
                if (records[entrant.name].data or {}).get(one.text)
            ]
            for entrant in [*(job.entrant for job, *_ in self._first.values()), *plan.entrants]
        }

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
            self._take_for_a_log(name, data)

    def check_at_the_end(self) -> None:
        """Replay each agent that ran for long or whose files may differ, in case it has changed."""
        for name, (job, metrics, since) in self._first.items():
            unwatched = len(self._watched[name]) < len(job.entrant.sources.data)
            rewritten = {one: one.stamps() for one in self._watched[name] if one.is_newer()}
            long = time.monotonic() - since > SECONDS_BEFORE_A_LAST_REPLAY
            if job.entrant.is_ours or not (unwatched or rewritten or long):
                continue
            if self._repeats(job, metrics) is Replay.DIFFERS:
                caution = (
                    f"{name} changed during its run, perhaps by being retrained, so its results "
                    "mix two versions. Run it again with --replace-changed."
                )
                self._store.enter("agent", {name: self._store.agents()[name].cautioned(caution)})
                raise InputError(caution)
            for data, stamps in rewritten.items():
                if data.stamps() != stamps:
                    self._take_for_a_log(name, data)

    def _take_for_a_log(self, name: str, data: NamedData) -> None:
        self._watched[name].remove(data)
        self._store.enter("agent", {name: self._store.agents()[name].ignoring({data.text})})
        warn(
            f"{data.text} is written to during the run, so changes to it no longer count as "
            f"changes to {name}. If the agent also loads weights from there, keep them "
            "somewhere else."
        )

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


def _samples(plan: Plan, store: Store, entrant: Entrant) -> Iterator[Sample]:
    """Yield a stored episode for each of the plan's scenarios, or else one of any scenario."""
    found = False
    for scenario, settings in plan.scenarios.items():
        if first := store.first_episode(scenario, entrant.name):
            found = True
            yield Job(scenario, settings, entrant, first[0]), first[1]
    if found:
        return
    for scenario, values in store.scenarios().items():
        if first := store.first_episode(scenario, entrant.name):
            with suppress(ValueError):  # of traces and functions, only a digest is stored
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
