"""Trying the answers to a question about a file, so that only those that work are offered."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from fog_offload_benchmarks.trace_import.description import outcome
from fog_offload_env.errors import InputError
from fog_offload_env.support.validation import validated
from fog_offload_env.traces.formats import FORMATS
from fog_offload_env.traces.reading import Reading, read_traces
from fog_offload_env.traces.spec import (
    ANY,
    NO_COLUMN,
    OTHER_FORMS,
    PLAIN,
    AnySource,
    Question,
    Spec,
)

MAX_OFFERS = 8
# Each trial reads the files again, so large ones get fewer.
FEWEST_TRIALS, MOST_TRIALS, BYTES_TO_TRY = 5, 60, 100_000_000

Options = dict[str, Any]  # by the names of the command's flags, such as `cpu_unit`


class Offer(NamedTuple):
    options: Options
    outcome: str

    @property
    def ignores_times(self) -> bool:
        """Whether it makes one machine of rows whose times do not fit one."""
        return any(
            _is_one_machine(self.options, kind)
            and self.options.get(f"{kind}_time_column") == NO_COLUMN
            for kind in ("cpu", "link")
        )


def _is_one_machine(options: Options, kind: str) -> bool:
    return options.get(f"{kind}_machine_column") == NO_COLUMN


def with_each_source(spec: Spec, changed: Callable[[Any, str], Any]) -> Spec:
    return spec._replace(
        cpu=[changed(source, "cpu") for source in spec.cpu],
        links=[changed(source, "link") for source in spec.links],
        tasks=spec.tasks and changed(spec.tasks, "task"),
    )


def _with_options(options: Options, source: AnySource, kind: str) -> AnySource:
    """An option that starts with a kind applies to that kind of file, and any other to all."""
    keys = {name.removeprefix(f"{kind}_"): value for name, value in options.items()}
    if source.format != ANY or kind not in FORMATS[keys.get("format", PLAIN)].kinds:
        keys.pop("format", None)
    fitting = {key: value for key, value in keys.items() if key in type(source).model_fields}
    return validated(type(source), dict(source) | fitting, "option")


class Trials:
    """`failure` is why the likeliest answer did not work."""

    def __init__(self, spec: Spec, check: Callable[[Reading], object]) -> None:
        self._spec, self._check, self._seen = spec, check, set[tuple[str, str]]()
        self.failure: InputError | None = None
        files = [one.file.expanduser() for one in (*spec.cpu, *spec.links, spec.tasks) if one]
        self._left = 0  # a pipe cannot be read again
        if all(map(os.path.isfile, files)):
            affordable = BYTES_TO_TRY // (1 + sum(map(os.path.getsize, files)))
            self._left = min(max(affordable, FEWEST_TRIALS), MOST_TRIALS)

    def answering(self, question: Question, chosen: Options, most: int) -> Iterator[Offer]:
        """Yield the ways to answer a question, and every further one that an answer leads to."""
        each = [
            one if isinstance(one, Mapping) else {question.key: one} for one in question.answers
        ]
        each = [answer for answer in each if not answer.keys() & chosen.keys()]
        share = max(most // max(len(each), 1), 1)
        found = (one for answer in each for one in self._trying(chosen | dict(answer), share))
        return islice(found, max(most, min(len(each), 2)))

    def _trying(self, options: Options, most: int) -> Iterator[Offer]:
        kind = next(reversed(options)).removesuffix("_machine_column")
        is_one_machine = _is_one_machine(options, kind)  # which is never withheld
        if self._left <= 0 and not (self._seen and NO_COLUMN in options.values()):
            return
        self._left -= 1
        try:
            spec = with_each_source(self._spec, partial(_with_options, options))
            self._check(reading := read_traces(spec))
        except InputError as error:
            if isinstance(error, Question):
                if is_one_machine and error.key == f"{kind}_machine_column":  # its times do not fit
                    yield from self._trying(options | {f"{kind}_time_column": NO_COLUMN}, most)
                else:
                    yield from self.answering(error, options, most)
            self.failure = self.failure or error
            return
        if (result := (reading.traces.digest, outcome(reading))) not in self._seen:
            self._seen.add(result)
            yield Offer(options, result[1])


def read_or_offer(spec: Spec, check: Callable[[Reading], object]) -> Reading:
    """Read the files. If one is ambiguous, add to the error the readings that pass `check`."""
    try:
        return read_traces(spec)
    except Question as question:
        trials = Trials(spec, check)
        found = list(trials.answering(question, {}, MAX_OFFERS))
        last_resorts = [offer for offer in found if offer.ignores_times]
        question.offers = [offer for offer in found if not offer.ignores_times] + last_resorts[:1]
        if question.offers:
            question.add_note(listed(question.offers, _as_keys, "Give the entry"))
        elif trials.failure:
            cause = str(trials.failure).partition("\n")[0]
            question.add_note(f"No answer that was tried works. The likeliest stops at:\n{cause}")
        question.add_note(OTHER_FORMS)
        raise


def listed(offers: list[Offer], written: Callable[[Options], str], advice: str) -> str:
    lines = [f"{advice} whose outcome fits your file."]
    for offer in offers:
        indent = "  " if offer.ignores_times else ""
        if offer.ignores_times:
            lines.append("Or, if all the rows are one machine and their times are to be ignored:")
        lines += [f"{indent}For {offer.outcome}:", f"{indent}  {written(offer.options)}"]
    return "\n".join(lines)


def _as_keys(options: Options) -> str:
    keys = (
        f"{re.sub('^(cpu|link|task)_', '', name)!r}: {value!r}" for name, value in options.items()
    )
    return f"{{'file': ..., {', '.join(keys)}}}"
