"""Whatever happens to a part of a result, it reads as the same result or is refused as damaged."""

import faulthandler

import h5py
import numpy as np
import pytest
import xarray as xr

import hetabm
from hetabm import InputError
from scenarios import AGES, command, run
from tiers import long

RESULTS = {
    "groups": {
        "groups": AGES,
        "vaccination": {"coverage": [0, 0.5, 1], "efficacy": 0.5},
        "sweep": {"disease.r0": [2, 3]},
        "snapshots": [0.5],
    },
    "plain": {},
    "long lists": {
        "susceptibility": {"kind": "empirical", "values": np.arange(3000) % 11},
        "contact": {"times": np.arange(6000) / 7 + 50, "levels": np.ones(6000)},
    },
}
SECTOR = 512


@pytest.fixture(autouse=True)
def no_hang():
    """A loop within HDF5 never returns to Python, so only the end of the process can end it."""
    faulthandler.dump_traceback_later(1500, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


def written(folder, name):
    with run(path := folder / "whole.h5", replicates=4, points=9, t_end=8, **RESULTS[name]) as runs:
        return path.read_bytes(), runs.load()


def spoilt(content, how, places):
    for place in places:
        if how == "cut off":
            yield content[:place]
        elif how == "zeroed":
            yield (content[:place] + bytes(SECTOR) + content[place + SECTOR :])[: len(content)]
        else:
            yield content[:place] + bytes([content[place] ^ 1 << place % 8]) + content[place + 1 :]


@pytest.mark.parametrize("name", RESULTS)
def test_no_number_is_stored_without_a_checksum(tmp_path, name):
    written(tmp_path, name)
    with h5py.File(tmp_path / "whole.h5") as file:
        for key, dataset in file.items():
            is_in_header = dataset.id.get_create_plist().get_layout() == h5py.h5d.COMPACT
            assert is_in_header or dataset.compression == "gzip" or dataset.dtype == object, key


@pytest.mark.parametrize("how", ["zeroed", "flipped", "cut off"])
@pytest.mark.parametrize("name", ["groups", long("plain"), "long lists"])
def test_load_gives_the_same_result_or_says_that_it_is_damaged(tmp_path, name, how, samples):
    content, expected = written(tmp_path, name)
    step = samples(SECTOR * (1 if name == "groups" else 8), 7 if how == "flipped" else SECTOR)
    refusals, path = [], tmp_path / "spoilt.h5"
    for changed in spoilt(content, how, range(0, len(content), step)):
        path.unlink(missing_ok=True)
        path.write_bytes(changed)
        try:
            with hetabm.load(path) as runs:
                xr.testing.assert_identical(runs.load(), expected)
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all("damaged" in text for text in refusals), refusals


@pytest.mark.usefixtures("no_reference")
@pytest.mark.parametrize(
    "verb", ["show", "theory", "export", *map(long, ["validate", "run", "plot"])]
)
def test_every_command_does_likewise(tmp_path, verb, samples):
    content, _ = written(tmp_path, "groups")
    output = tmp_path / {"export": "out.csv", "run": "out.h5", "plot": "out.png"}.get(verb, "none")

    def outcome(changed):
        (path := tmp_path / "runs.h5").unlink(missing_ok=True)
        path.write_bytes(changed)
        output.unlink(missing_ok=True)
        done = command(verb, path, *(["-o", output] if output.suffix else []))
        if done.returncode == 2:
            assert ("damaged" in done.stderr, output.exists()) == (True, False), done.stderr
            return None
        return done.returncode, done.stdout, output.exists() and output.read_bytes()

    expected = outcome(content)
    places = range(0, len(content), SECTOR * samples(9, 1))
    outcomes = [outcome(changed) for changed in spoilt(content, "zeroed", places)]
    assert expected
    assert None in outcomes
    assert all(found in (None, expected) for found in outcomes)
