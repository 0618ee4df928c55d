"""Ways to give the quick suite one case of each kind, and to leave their repeats for `--long`."""

import hashlib
import inspect
from itertools import product

import pytest

from hetabm_kernels.compiler import jit, sources


def long(*values, **options):
    """A case of a parametrised test that runs only with --long."""
    return pytest.param(*values, marks=pytest.mark.long, **options)


def _label(value, place):
    if isinstance(value, dict) and "engine" in value:
        return "-".join(map(str, value.values()))
    return str(value) if isinstance(value, str | int | float) else f"case{place}"


def paired(**axes):
    """Parametrises a test over every combination of some lists, most of them behind --long.

    The quick cases go along all the lists side by side, so each value of each list is in one.
    """
    lists = [list(values) for values in axes.values()]
    quick = {tuple(step % len(values) for values in lists) for step in range(max(map(len, lists)))}
    cases = []
    for places in product(*(range(len(values)) for values in lists)):
        values = [values[place] for values, place in zip(lists, places, strict=True)]
        name = "-".join(map(_label, values, places))
        cases.append((pytest.param if places in quick else long)(*values, id=name))
    return pytest.mark.parametrize(list(axes), cases)


def compiled(function):
    """Compiles a test's own kernel, and caches it until its text or any kernel's changes."""
    text = sources.package_digest() + inspect.getsource(function)
    function.__module__ = "hetabm_kernels"
    function.__qualname__ += "_" + hashlib.sha256(text.encode()).hexdigest()[:16]
    return jit.allocating_kernel(function)
