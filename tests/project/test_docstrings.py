"""Every public function and class documents its arguments, and has an example that works."""

import doctest
import inspect
import re

import pytest
from matplotlib import pyplot

import hetabm
from scenarios import AGES

OUTBREAK = """
population = { size = 2000, initial_infectious = 10 }
susceptibility = { kind = "gamma", shape = 1 }
disease = { r0 = 2.5 }
run = { replicates = 50, seed = 1, snapshots = [0.5, 1] }
"""
RESULTS = {
    "outbreak": {},
    "groups": {"groups": AGES},
    "trial": {"groups.sizes": [1, 1], "vaccination": {"coverage": [0, 1], "efficacy": 0.5}},
    "endemic": {"immunity": {"period": 2}, "run.t_end": 20},
    "sweep": {"sweep": {"disease.r0": [2, 3]}},
}


def is_made_by_users(member):
    """Answers and errors are only ever handed to users."""
    return callable(member) and not (
        inspect.isclass(member) and issubclass(member, dict | Exception)
    )


def public(holder, names):
    members = {f"{holder.__name__}.{name}": getattr(holder, name) for name in names}
    return {name: member for name, member in members.items() if is_made_by_users(member)}


PUBLIC = public(hetabm, hetabm.__all__) | public(hetabm.plot, hetabm.plot.__all__)
for cls in (hetabm.Scenario, hetabm.Distribution):
    PUBLIC |= public(cls, [name for name in vars(cls) if not name.startswith("_")])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The files that examples name."""
    folder = tmp_path_factory.mktemp("examples")
    (path := folder / "outbreak.toml").write_text(OUTBREAK)
    for name, keys in RESULTS.items():
        hetabm.simulate(hetabm.Scenario.from_file(path, keys), folder / f"{name}.h5").close()
    lower = {"alternatives": {"lower": {"disease.r0": 2}}}
    hetabm.simulate(hetabm.Scenario.from_file(path, lower), folder / "alternatives.h5").close()
    deaths = {"outcomes.deaths.probability": 0.1}
    hetabm.simulate(hetabm.Scenario.from_file(path, deaths), folder / "outcomes.h5").close()
    return folder


@pytest.mark.parametrize("name", PUBLIC)
def test_its_arguments_and_its_result_are_described(name):
    member = PUBLIC[name]
    text, signature = inspect.getdoc(member), inspect.signature(member)
    described = re.findall(r"^    \**(\w+): ", text.partition("Args:")[2].split("\n\n")[0], re.M)
    assert described == [argument for argument in signature.parameters if argument != "self"]
    assert ("Returns:" in text) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_works(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    text, parser = inspect.getdoc(PUBLIC[name]), doctest.DocTestParser()
    outcome = doctest.DocTestRunner().run(
        parser.get_doctest(text, {"hetabm": hetabm}, name, None, 0)
    )
    pyplot.close("all")
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
