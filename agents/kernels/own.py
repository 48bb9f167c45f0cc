"""An agent of the user's own whose rule is compiled, with the checks that ours can do without."""

import dis
import linecache
import re
from collections.abc import Callable, Iterator
from functools import cache
from inspect import getattr_static, isfunction
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types

from fog_offload_agents.kernels import generators, messages
from fog_offload_agents.kernels.compiled import OFFER, REPORT, CompiledAgent, Offer
from fog_offload_env import InputError, Problem, Report
from fog_offload_env.errors import abridged
from fog_offload_env.support import jit
from fog_offload_env.user_code.importing import frame_text, global_names

Function = TypeVar("Function", bound=Callable[..., Any])

NUMBER = int | float | np.number | np.bool_
COLOUR = re.compile(r"\x1b\[[\d;]*m")
PLACE = re.compile(r'File "(.+)", line (\d+)')
# What Numba says about its own workings, from the first of these words to the end of a paragraph.
ASIDE = re.compile(r"(?:Failed in nopython.*|During: .*|There are \d+ candidate(?s:.*))")
ADVICE = {
    "setitem.*readonly array": "It writes to a read-only array, such as one of the offer's.",
    r"lowering .*\)\.\w+ = ": "A kernel cannot assign to a field of the state. Keep the value in "
    "an array of length 1.",
    "Numba type of <class 'function'>": "Decorate each function that it calls with @kernel.",
    "'birth' of type (Long)?Report": "Use round(report.done - report.latency) for the birth.",
}


def kernel(function: Function) -> Function:
    """Compile a function that the `choose` or `update` of a `KernelAgent` calls.

    This is `numba.njit` with array indices checked, and with NumPy's rules for division by
    zero. `choose` and `update` themselves need no decorator.
    """
    options = {"boundscheck": True, "error_model": "numpy", "nogil": True}
    return cast(Function, numba.njit(**options)(getattr(function, "py_func", function)))


class KernelAgent(CompiledAgent):
    """The base of your own agent, if you want it to run as fast as the built-in ones.

    Write the rule as the static methods `choose` and `update`, in the subset of Python and NumPy
    that Numba compiles. Everything that they remember lives in the arrays of the state, which
    `initial_state` makes. This class supplies `reset`, `act` and `learn`.
    """

    _checked: tuple[Any, Any] | None = None  # the kernels for this episode's state

    def initial_state(self, problem: Problem, seed: int | None) -> Any:
        """Return the state for a new episode. This method runs as plain Python.

        The state may be a number, a NumPy array, a NumPy `Generator`, or a tuple or `NamedTuple`
        of those.
        """
        return ()

    @staticmethod
    def choose(state: Any, offer: Offer) -> int:
        """Return the node for the task in `offer`, as an integer from 0 to K - 1."""
        raise NotImplementedError

    @staticmethod
    def update(state: Any, report: Report) -> None:
        """Learn from the report of a task that has ended. By default, nothing is learned."""

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, and compile the rule if this process has not done so yet."""
        self._checked = None
        super().reset(problem, seed)
        _refuse_unfit(self._state, "state")
        self._checked = self.kernels()
        if seed is not None:
            generators.seed(seed % 2**32)

    def kernels(self) -> tuple[Any, Any]:
        if self._checked:
            return self._checked
        if type(self).choose is KernelAgent.choose:
            raise InputError(f"{type(self).__name__} needs a static method choose(state, offer).")
        if self._state is None:
            raise InputError(
                "The agent has no state. Call its reset first. If you override reset, call "
                "super().reset(problem, seed) in it, and return the state from initial_state."
            )
        kind = numba.typeof(self.state)
        return (
            _compiled_for(self._function("choose"), kind, OFFER),
            _compiled_for(self._function("update"), kind, REPORT),
        )

    def _direct(self, function: Callable[..., Any], message: Any) -> Callable[..., Any]:
        if numba.config.DISABLE_JIT:
            return messages.uncompiled(function, message, self._max_latency)
        if (form := messages.form_taken(function, message)) is message:
            return super()._direct(function, message)
        call, longest = jit.direct(function, messages.SAMPLES[form]), self._max_latency
        return lambda state, given: call(state, messages.in_form(form, given, longest))

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_checked": None}

    def _function(self, name: str) -> Callable[..., Any]:
        found = getattr_static(self, name)
        found = getattr(found, "__func__", found)
        function: Callable[..., Any] = getattr(found, "py_func", found)
        if not isfunction(function) or function.__code__.co_argcount != 2:
            given = "offer" if name == "choose" else "report"
            raise InputError(
                f"{type(self).__name__}.{name} must be a static method of (state, {given}). It is "
                "compiled, so it cannot take self. Put what it needs in the state."
            )
        return function


def _refuse_unfit(value: Any, name: str) -> None:
    if isinstance(value, tuple):
        for place, part in enumerate(value):
            field = f".{value._fields[place]}" if hasattr(value, "_fields") else f"[{place}]"
            _refuse_unfit(part, name + field)
        return
    is_array = type(value) is np.ndarray and not value.dtype.hasobject
    if not (is_array or isinstance(value, NUMBER | np.random.Generator)):
        raise InputError(
            f"The {name} is of type {type(value).__name__}, which a kernel cannot keep. Make "
            "initial_state return numbers, NumPy arrays of numbers or a Generator, alone or in a "
            "NamedTuple."
        )


def _compiled_for(function: Callable[..., Any], state: Any, message: Any) -> Callable[..., Any]:
    if numba.config.DISABLE_JIT:
        return generators.with_generators_of_kernels(function)
    dispatcher, constants = _dispatcher(function)
    for name, value in _constants(function, set()):
        if constants.get(name) != value:
            raise InputError(
                f"The global {name[1]} has changed since {function.__name__} was compiled, and "
                "compiled code would keep the old value. Define the kernels again, or put the "
                "value in the state."
            )
    try:
        dispatcher.compile((state, message))
    except Exception as error:  # Numba raises several kinds
        if other := messages.form_needed(message, error):
            return _compiled_for(function, state, other)
        raise InputError(_explained(error, function)) from error
    results = {one.args: one.return_type for one in dispatcher.nopython_signatures}
    result = results[state, message]
    is_choice = message in (OFFER, messages.SHORT_OFFER)
    if is_choice and not isinstance(result, types.Integer):
        raise InputError(
            f"choose must return an integer on every path, but it returns {result}."
            + _first_line(function)
        )
    if not is_choice and result != types.none:
        raise InputError(
            "update returns a value, which would be thrown away. Change the state's arrays in "
            f"place, and return nothing.{_first_line(function)}"
        )
    return cast(Callable[..., Any], dispatcher)


@cache
def _dispatcher(function: Callable[..., Any]) -> tuple[Any, dict[tuple[Any, str], bytes]]:
    return kernel(function), dict(_constants(function, set()))


def _constants(function: Any, seen: set[Any]) -> Iterator[tuple[tuple[Any, str], bytes]]:
    """Yield the outer variables that Numba freezes into a function and the kernels it calls."""
    seen.add(function)
    code, cells = function.__code__, function.__closure__ or ()
    outer = {name: function.__globals__.get(name) for name in global_names(code)}
    outer |= {name: cell.cell_contents for name, cell in zip(code.co_freevars, cells, strict=True)}
    for name, value in outer.items():
        callee = getattr(value, "py_func", None)
        if callee or isinstance(value, NUMBER | str | tuple | np.ndarray):
            is_array = isinstance(value, np.ndarray)
            yield (function, name), value.tobytes() if is_array else repr(value).encode()
        if callee and callee not in seen:
            yield from _constants(callee, seen)


def _explained(error: Exception, function: Callable[..., Any]) -> str:
    """Keep the cause and the user's own lines from a message of Numba's."""
    text = COLOUR.sub("", str(error))
    cause = " ".join(ASIDE.sub("", PLACE.split(text)[0]).split()).replace(" >>>", "")
    advice = "".join(f" {words}" for sign, words in ADVICE.items() if re.search(sign, cause))
    places = dict.fromkeys((Path(file).resolve(), int(line)) for file, line in PLACE.findall(text))
    lines = [frame_text(str(file), line) for file, line in places if "numba" not in file.parts]
    return (
        f"Numba cannot compile {function.__name__}.{advice} It says: {abridged(cause, 600)}"
        f"{''.join(reversed(lines)) or _likely_line(function)}"
    )


def _likely_line(function: Callable[..., Any]) -> str:
    """Numba gives no place for an assignment to a field."""
    stores = (one for one in dis.get_instructions(function) if one.opname == "STORE_ATTR")
    line = next((one.positions.lineno for one in stores if one.positions), None)
    return frame_text(function.__code__.co_filename, line) if line else _first_line(function)


def _first_line(function: Callable[..., Any]) -> str:
    file, line = function.__code__.co_filename, function.__code__.co_firstlineno
    while linecache.getline(file, line).lstrip().startswith("@"):
        line += 1
    return frame_text(file, line)
