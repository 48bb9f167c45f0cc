"""The public names, the version and the layout are as the docs say."""

import ast
import importlib
import re
from importlib.metadata import version
from pathlib import Path

import pytest

from fog_offload_benchmarks.cli import main
from fog_offload_env import __version__
from fog_offload_env.support import jit

ROOT = Path(__file__).parents[1]
PACKAGES = ["fog_offload_env", "fog_offload_agents", "fog_offload_benchmarks"]
PAGE = (ROOT / "docs/api.md").read_text(encoding="utf-8")


def folder_of(package):
    return Path(importlib.import_module(package).__file__).parent


def test_the_api_page_lists_exactly_the_names_in_each_all():
    declared = {}
    for package in PACKAGES:
        for file in folder_of(package).rglob("*.py"):
            if re.search("^__all__", file.read_text(encoding="utf-8"), re.MULTILINE):
                parts = package, *file.relative_to(folder_of(package)).with_suffix("").parts
                path = ".".join(parts).removesuffix(".__init__")
                declared[path] = importlib.import_module(path).__all__
    lists = re.findall(r"^::: (\S+)\n.*?members: \[(.*?)\]", PAGE, re.MULTILINE | re.DOTALL)
    assert {path: re.findall(r"\w+", names) for path, names in lists} == declared


def test_one_version_stands_everywhere(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out.strip() == __version__ == version("fog-offload")
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert re.search(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text(), re.M)[1] == __version__


@pytest.mark.parametrize("package", PACKAGES)
def test_a_root_is_small_and_each_folder_says_its_job(package):
    root = folder_of(package)
    assert len(list(root.glob("*.py"))) <= 12
    for folder in {file.parent for file in root.rglob("*.py")}:
        (_,) = ast.get_docstring(ast.parse((folder / "__init__.py").read_bytes())).splitlines()
        # Importing the folder would replace the function of that name.
        assert folder.name not in importlib.import_module(package).__all__


def test_the_kernel_cache_is_named_after_the_sources_in_every_folder():
    from fog_offload_agents.kernels.compiled import kernel

    env, agents = (set(folder_of(package).rglob("*.py")) for package in PACKAGES[:2])
    assert set(jit.kernel._sources) == env
    assert set(kernel._sources) == env | agents
