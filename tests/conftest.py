import os
import sys
from contextlib import contextmanager

import pytest
from hypothesis import settings

from fog_offload_env.errors import MissingExtra

os.environ.setdefault("SDL_VIDEODRIVER", "dummy")
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
# The tests run in two processes, in which torch's threads would only wait for each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

# What the dev extra leaves out on Python 3.15 and later. On any other, a missing package fails.
LEFT_OUT = {
    *("torch", "stable_baselines3", "sb3_contrib", "onnx", "onnxruntime", "pettingzoo"),
    *("minari", "moviepy", "pygame", "mabwiser", "river", "vowpalwabbit", "mo_gymnasium"),
}


@contextmanager
def skipping_what_is_left_out():
    try:
        yield
    except Exception as error:
        cause = error
        while cause and sys.version_info >= (3, 15):
            is_left_out = isinstance(cause, ModuleNotFoundError) and cause.name in LEFT_OUT
            if is_left_out or isinstance(cause, MissingExtra):
                pytest.skip(f"Not installed on this Python: {cause}", allow_module_level=True)
            cause = cause.__cause__ or cause.__context__
        raise


class Module(pytest.Module):
    def collect(self):
        with skipping_what_is_left_out():
            return super().collect()


def pytest_pycollect_makemodule(module_path, parent):
    return Module.from_parent(parent, path=module_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    with skipping_what_is_left_out():
        return (yield)
