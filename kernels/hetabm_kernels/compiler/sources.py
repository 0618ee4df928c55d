"""Digests of the kernels' source, which say whether machine code on disk is still good."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

_ROOT = Path(__file__).parents[1]
# `ast` would add a twentieth of a second to every start. A test holds this to the true imports.
_RELATIVE_IMPORT = re.compile(r"^ *from (\.[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def _module_name(path: Path) -> str:
    return ".".join(path.relative_to(_ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


_PATHS = {_module_name(path): path for path in _ROOT.rglob("*.py")}
_SOURCES_AT_START = {module: path.read_bytes() for module, path in _PATHS.items()}


def _direct_imports(module: str) -> Iterator[str]:
    is_package = _PATHS[module].name == "__init__.py"
    package = module if is_package else module.rpartition(".")[0]
    yield module.rpartition(".")[0]
    for origin, names in _RELATIVE_IMPORT.findall(_SOURCES_AT_START[module].decode()):
        yield (imported := resolve_name(origin, package))
        yield from (f"{imported}.{name}" for name in re.findall(r"\w+", names))


@cache
def dependencies(module: str) -> frozenset[str]:
    """Return a module of kernels and every other that it imports, directly or not."""
    reached, waiting = set(), {module}
    while waiting:
        reached.add(current := waiting.pop())
        waiting |= {name for name in _direct_imports(current) if name in _PATHS} - reached
    return frozenset(reached)


def _digest(modules: Iterable[str]) -> str:
    digest = hashlib.sha256()
    for module in sorted(modules):
        source = _SOURCES_AT_START[module]
        digest.update(f"{module} {len(source)}\n".encode() + source)
    return digest.hexdigest()


def module_digest(module: str) -> str:
    """Return the digest of all the source that a module's kernels are compiled from.

    It raises OSError if any of that has changed since this process started, as after an upgrade,
    because nobody can then say which version was imported.
    """
    for name in (modules := dependencies(module)):
        if _PATHS[name].read_bytes() != _SOURCES_AT_START[name]:
            raise OSError(f"{name} has changed since Python started")
    return _digest(modules)


@cache
def package_digest() -> str:
    """Return a short digest of all the kernels, by which two installations can be compared."""
    return _digest(_PATHS)[:16]
