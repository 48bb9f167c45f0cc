"""The files that an agent is made from: to notice an edit, and to send to another machine."""

import ast
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

from fog_offload_agents.adapters import Bandit
from fog_offload_agents.registry import BUILT_IN
from fog_offload_agents.specs.named_data import NamedData, absolute, current_digest, named_data
from fog_offload_agents.specs.spec import harness_options, model_in, parse_spec
from fog_offload_agents.specs.trained import ModelFile
from fog_offload_agents.specs.wrappers import named_wrappers
from fog_offload_env.user_code.calls import SPEC
from fog_offload_env.user_code.importing import source_text

_imported: dict[int, tuple[object, str]] = {}


class Sources(NamedTuple):
    """A user's files. Shipped weights and installed libraries are not among them."""

    files: tuple[tuple[Path, str], ...] = ()  # each with its digest
    roots: tuple[Path, ...] = ()  # the folders that the modules are imported from
    paths_in_spec: tuple[tuple[str, Path], ...] = ()  # as written, and what that means here
    data: tuple[NamedData, ...] = ()  # what the arguments name, which the agent may also write to

    def changed_file(self) -> Path | None:
        return next((path for path, digest in self.files if current_digest(path) != digest), None)

    def modules(self) -> Iterator[tuple[str, Path, Path, str]]:
        """Yield each Python file's module name, root, path and digest."""
        for (path, digest), root in product(self.files, self.roots):
            if path.suffix == ".py" and path.is_relative_to(root):
                name = ".".join(path.relative_to(root).with_suffix("").parts)
                yield name.removesuffix(".__init__"), root, path, digest

    def stale_file(self) -> Path | None:
        """Return a file that this process imported, and that has changed since first asked."""
        stale = None
        for name, _, path, digest in self.modules():
            spec = getattr(sys.modules.get(name), "__spec__", None)  # a reload makes a new one
            loaded = spec and Path(spec.origin or "").resolve() == path.resolve()
            if loaded and _imported.setdefault(id(spec), (spec, digest))[1] != digest:
                stale = path
        return stale


def sources_of(spec: str) -> Sources:
    factory, args, kwargs = parse_spec(spec)
    arguments, is_model = [*args, *kwargs.values()], isinstance(factory, ModelFile)
    named: dict[str, Path] = {}
    match = SPEC.fullmatch(spec.strip())
    paths, sources = list[Path](), [match["source"]] if match and not is_model else []
    if factory is Bandit:
        sources = [str(args[0] if args else kwargs.get("factory")).rpartition(":")[0]]
    if is_model:
        arguments = []
        if statistics := args[0] if args else kwargs.get("vecnormalize"):
            paths.append(named.setdefault(statistics, absolute(statistics)))
        if model := model_in(spec):
            named[model[0]] = absolute(model[0])
            paths += [absolute(str(path)) for path in (factory.path, *factory.companions())]
    if is_model or "wrappers" in harness_options(factory, kwargs):
        for wrapper in named_wrappers(kwargs.get("wrappers")):
            sources.append(wrapper.source)
            arguments += [wrapper.args, wrapper.kwargs]
    code = [code_of(source, named) for source in sources if source]
    files = dict(file for one in code for file in one.files)
    files |= {path: current_digest(path) for path in paths}
    roots = tuple(dict.fromkeys(root for one in code for root in one.roots))
    ours = factory in BUILT_IN.values()  # whose arguments are never paths
    data = () if ours else named_data(arguments)
    return Sources(tuple(files.items()), roots, tuple(named.items()), data)


def code_of(source: str, named: dict[str, Path]) -> Sources:
    """Return the files of a module or of a Python file, whose path is noted in `named`."""
    if not source.lower().endswith(".py"):
        return module_sources(source)
    named[source] = path = Path(source).expanduser().resolve()
    return with_imports(path, path.parent)


def gist_of(spec: str) -> str:
    """Return what a SPEC says, whatever its spelling and wherever its own file is."""
    factory, args, kwargs = parse_spec(spec)
    match = SPEC.fullmatch(spec.strip())
    name = factory.version() if isinstance(factory, ModelFile) else match and match["name"]
    return repr((name, args, sorted(kwargs.items())))


def module_sources(name: str) -> Sources:
    """Return the files of an imported module."""
    file = getattr(sys.modules.get(name), "__file__", None)
    if not file or not file.endswith(".py") or name.startswith("fog_offload_"):
        return Sources()
    path = absolute(file)
    depth = min(name.count(".") + (path.stem == "__init__"), len(path.parents) - 1)
    root = path.parents[depth]
    # Among installed libraries, following every import would take in half of them.
    return with_imports(path, root, name.partition(".")[0] if is_installed(path) else None)


def is_installed(path: Path) -> bool:
    in_libraries = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(in_libraries) or path.is_relative_to(sysconfig.get_path("stdlib"))


def with_imports(path: Path, root: Path, package: str | None = None) -> Sources:
    """Return a Python file with those of the user's own that its import statements lead to."""
    found, root_of = [path], {path: root}
    for file in found:
        here = file.relative_to(root_of[file]).parent.parts
        for parts in [here, *_imports(file, current_digest(file), here)]:
            if not parts or parts[0].startswith("fog_offload_") or package not in (None, parts[0]):
                continue
            homes = [root if home == root.resolve() else home for home in homes_of(parts[0])]
            for home, end in product(homes or [root], range(1, len(parts) + 1)):
                folder = home.joinpath(*parts[:end])
                for one in folder / "__init__.py", folder.with_name(f"{folder.name}.py"):
                    if one not in root_of and os.path.isfile(one):
                        found.append(one)
                        root_of[one] = home
    roots = tuple(dict.fromkeys(root_of.values()))
    return Sources(tuple((file, current_digest(file)) for file in found), roots)


def homes_of(name: str) -> list[Path]:
    """Return the folders that a top-level module is imported from, unless it is a library."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec is None or not (spec.submodule_search_locations or spec.has_location):
        return []
    paths = map(absolute, spec.submodule_search_locations or [str(spec.origin)])
    return [path.parent.resolve() for path in paths if not is_installed(path)]


@lru_cache(maxsize=4096)
def _imports(file: Path, digest: str, package: tuple[str, ...]) -> list[tuple[str, ...]]:
    try:
        return list(_imported_names(ast.parse(source_text(file.read_bytes())), package))
    except (SyntaxError, ValueError, OSError):  # Python will say so, if it ever imports the file
        return []


def _imported_names(tree: ast.AST, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ((*base, *module, alias.name) for alias in node.names)
