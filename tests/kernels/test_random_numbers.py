"""Our generator and samplers, against published output and exact distributions."""

import os
import platform
import re
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hetabm_kernels.numerics import elementary
from hetabm_kernels.people import traits
from hetabm_kernels.random_numbers import binomial, continuous, streams
from tiers import compiled, long
from verdicts import assert_continuous, assert_counts, assert_law, assert_mean, assert_variance


def drawn(kernel, *parameters, rows=1, count=10**6, key=7, purpose=0):
    out = np.empty((rows, count))
    kernel(streams.new_stream(), traits.Source(key, 0, purpose), *parameters, out)
    return out


@compiled
def philox(key, low, high):
    return streams.philox(key, low, high)


@pytest.mark.parametrize(
    ("counter", "key", "output"),
    [  # the known answers of Random123, by D. E. Shaw Research
        ("0 0 0 0", "0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 4, "ffffffff " * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            "243f6a88 85a308d3 13198a2e 03707344",
            "a4093822 299f31d0",
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox_gives_the_published_output(counter, key, output):
    def words(text):
        return np.array([int(word, 16) for word in text.split()], "<u4").view("<i8")

    found = np.array(philox(*words(key), *words(counter)), np.uint64)
    assert found.view(np.int64).tolist() == words(output).tolist()


def test_every_lane_is_numpys_sfc64_from_its_philox_seed():
    lanes = streams.LANES
    values = drawn(traits.draw_uniform, count=50 * lanes, purpose=3).reshape(50, lanes)
    seeds = np.array([philox(7, (3 << 32) + i, 0) for i in range(3 * lanes // 2)], np.uint64)
    for lane, start in enumerate(seeds.reshape(3, lanes).T):
        reference = np.random.SFC64()
        reference.state = {**reference.state, "state": {"state": np.append(start, np.uint64(1))}}
        cells = reference.random_raw(50) >> np.uint64(12)
        assert np.array_equal(values[:, lane], (cells + 0.5) / 2**52)


@pytest.mark.parametrize("between", ["lanes", "steps", "replicates", "purposes", "keys"])
def test_streams_are_independent(between, effort):
    shape = {"rows": 4000 * effort, "count": 128}
    values = drawn(traits.draw_uniform, **shape)
    first, second = {
        "lanes": lambda: (values[:, ::2], values[:, 1::2]),
        "steps": lambda: (values[:, :64], values[:, 64:]),
        "replicates": lambda: (values[::2], values[1::2]),
        "purposes": lambda: (values, drawn(traits.draw_uniform, purpose=1, **shape)),
        "keys": lambda: (values, drawn(traits.draw_uniform, key=8, **shape)),
    }[between]()
    for scale in (32, 2**52):  # the leading bits, and the last
        cells = (first * scale).astype(int) % 32 * 32 + (second * scale).astype(int) % 32
        assert_law(cells.ravel(), np.ones(1024))


def test_no_two_lanes_are_correlated(effort):
    values = drawn(traits.draw_uniform, count=64 * 4000 * effort).reshape(-1, 64)
    scores = np.corrcoef(values.T)[np.triu_indices(64, 1)] * np.sqrt(len(values))
    assert_continuous(scores, stats.norm())


@compiled
def functions(positive, exponent, turns):
    return (
        elementary.log(positive),
        elementary.exp(exponent),
        elementary.expm1(exponent),
        *elementary.circle(turns),
    )


@given(
    st.floats(1e-300, 1e300) | st.floats(0.5, 2),
    st.floats(-700, 700) | st.floats(-1, 1),
    st.floats(-0.5, 0.5),
)
def test_elementary_functions_are_good_to_rounding(positive, exponent, turns):
    found = functions(positive, exponent, turns)
    exact = [np.log(positive), np.exp(exponent), np.expm1(exponent)]
    assert found[:3] == pytest.approx(exact, rel=1e-15, abs=1e-300)
    assert found[3:] == pytest.approx(
        [np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], abs=2e-15
    )


@compiled
def log_of_rest(part, rest):
    return elementary.log_of_rest(part, rest)


@given(st.floats(1e-300, 0.5))
def test_the_logarithm_of_a_rest_is_precise_at_both_ends(small):
    assert log_of_rest(small, 1 - small) == pytest.approx(np.log1p(-small), rel=1e-15, abs=0)
    assert log_of_rest(1 - small, small) == pytest.approx(np.log(small), rel=1e-15, abs=0)


def test_normal_values(effort):
    values = drawn(traits.draw_normal, count=10**6 * effort + 1)[0]
    assert_continuous(values, stats.norm())
    assert_mean(values[:-1:2] ** 2 * values[1::2] ** 2, 1)


@pytest.mark.parametrize("shape", [0.01, 0.25, 0.5, 0.99, 1.0, 1.01, 4.0, 1e6])
def test_gamma_values(shape, effort):
    values = drawn(traits.draw_gamma, shape, count=10**6 * effort)
    assert_continuous(values, stats.gamma(shape, scale=1 / shape))


@pytest.mark.parametrize(
    ("a", "b"), [(0.01, 0.01), (0.01, 0.1), (0.25, 35.0), (0.5, 0.5), (1.0, 2.0), (2000.0, 3.0)]
)
def test_beta_values(a, b, effort):
    values = drawn(traits.draw_beta, a, b, count=10**6 * effort)
    assert_continuous(values, stats.beta(a, b, scale=(a + b) / a))


def test_a_gamma_of_slightly_the_wrong_shape_is_caught():
    with pytest.raises(AssertionError):
        assert_continuous(drawn(traits.draw_gamma, 1.02), stats.expon())


@compiled
def repeat(stream, trials, chance, shape, out):
    streams.restart(stream, 5, 0, 0)
    for i in range(out.size):
        if shape:
            out[i] = continuous.total_period(stream, trials, shape, 1.0)
        else:
            out[i] = binomial.binomial(stream, trials, chance)
    return out


@pytest.mark.parametrize(("count", "shape"), [(1, 0.05), (3, 0.5), (1000, 1.0), (10**11, 2.0)])
def test_sums_of_periods(count, shape, effort):
    values = repeat(streams.new_stream(), count, 0.0, shape, np.empty(300_000 * effort))
    law = (
        stats.gamma(count * shape, scale=1 / shape)
        if count < 1e9
        else stats.norm(count, (count / shape) ** 0.5)
    )
    assert_continuous(values, law)


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        *[(1, 0.3), (15, 0.5), (20, 0.5), (1000, 0.0099), (1000, 0.0101), (60, 0.9), (500, 0.7)],
        *[(2**33, 1e-9), (10**12, 1e-15), (10**12, 2.5e-12), (10**12, 3e-11), (10**12, 1 - 2**-38)],
    ],
)
def test_binomials_on_every_branch(trials, chance, effort):
    values = repeat(streams.new_stream(), trials, chance, 0.0, np.empty(10**6 * effort)).astype(int)
    if chance > 0.5:
        values, chance = trials - values, 1 - chance
    with mpmath.workdps(40):
        p = mpmath.mpf(chance)
        law = [
            float(mpmath.binomial(trials, k) * p**k * (1 - p) ** (trials - k))
            for k in range(min(trials, 300) + 1)
        ]
    assert_law(values, law)


@compiled
def poissons(stream, mean, out):
    streams.restart(stream, 3, 0, 0)
    for i in range(out.size):
        out[i] = binomial.poisson(stream, mean)
    return out


@pytest.mark.parametrize("mean", [0.0, 1e-3, 3.0, 9.99, 10.0, 37.5, 4000.0, 1e11])
def test_poisson_counts_on_every_branch(mean, effort):
    values = poissons(streams.new_stream(), mean, np.empty(10**6 * effort, int))
    if mean > 1e9:
        assert_continuous(values, stats.norm(mean, np.sqrt(mean)))
    elif mean:
        assert_law(values, stats.poisson(mean).pmf(np.arange(2 * mean + 50)))
    else:
        assert not values.any()


@compiled
def narrow_streams(stream, out):
    for first in range(out.shape[0]):
        for second in range(out.shape[1]):
            streams.restart_narrow(stream, 11, first, second)
            for i in range(out.shape[2]):
                out[first, second, i] = streams.uniform(stream)
    return out


def test_narrow_streams_are_uniform_and_independent_of_their_neighbours():
    values = narrow_streams(streams.new_stream(4), np.empty((300, 300, 10)))
    assert np.unique(values).size == values.size
    assert_continuous(values, stats.uniform())
    for axis in range(3):
        assert_mean(((values - 0.5) * (np.roll(values, 1, axis) - 0.5)).reshape(-1, 10), 0)


def test_binomial_of_a_chance_below_rounding():
    values = repeat(streams.new_stream(), 10**12, 1e-17, 0.0, np.empty(10**7))
    assert_counts(np.bincount(values > 0), [1 - 1e-5, 1e-5])
    assert 60 < values.sum() < 145  # Poisson of mean 100, at the usual false-alarm rate


def test_binomial_of_a_huge_mean(effort):
    values = repeat(streams.new_stream(), 10**12, 0.3, 0.0, np.empty(10**6 * effort))
    assert_continuous(values, stats.norm(3e11, np.sqrt(2.1e11)))


@pytest.mark.parametrize(("trials", "chance", "count"), [(0, 0.5, 0), (9, 0.0, 0), (9, 1.0, 9)])
def test_certain_binomials(trials, chance, count):
    assert (repeat(streams.new_stream(), trials, chance, 0.0, np.empty(10)) == count).all()


@compiled
def picks(stream, sizes, wanted, out):
    streams.restart(stream, 5, 0, 0)
    for row in out:
        binomial.pick_uniformly(stream, wanted, sizes.sum(), sizes.copy(), row)
    return out


@pytest.mark.parametrize("scale", [1, 100])
def test_first_cases_of_fixed_bins_are_hypergeometric(effort, scale):
    sizes, wanted = scale * np.array([7, 0, 20, 3]), 12 * scale
    found = picks(streams.new_stream(), sizes, wanted, np.empty((10**5 * effort, 4), int))
    assert (found.sum(axis=1) == wanted).all()
    first = stats.hypergeom(sizes.sum(), sizes[0], wanted)
    assert_law(found[:, 0], first.pmf(range(sizes[0] + 1)))
    assert_variance(found[:, 2], stats.hypergeom(sizes.sum(), sizes[2], wanted).var())


_INSPECT = """
import sys, numba, numpy as np
from hetabm_kernels.people import traits
from hetabm_kernels.random_numbers import continuous, streams
out = np.empty((1, 1000))
traits.draw_gamma(streams.new_stream(), traits.Source(7, 0, 0), 0.5, out)
np.save(sys.argv[1], out)
for loop in (streams.fill_uniform, streams.fill_exponential, continuous.fill_normal):
    caller = numba.njit(lambda lanes, out: loop(lanes, out))
    caller(streams.new_stream().lanes, out[0])
    print(caller.inspect_asm(caller.signatures[0]), "=====")
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize(
    "processor", [long("generic", id="without-avx"), pytest.param("", id="this-one")]
)
def test_loops_are_vectorised_and_right(tmp_path, processor):
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": processor} if processor else {}
    call = [sys.executable, "-c", _INSPECT, tmp_path / "out.npy"]
    code = subprocess.check_output(call, env={**os.environ, **settings}, text=True).split("=====")
    wide = re.search("[yz]mm", code[0]) is not None
    assert not (wide and processor)
    for listing, packed in zip(code, ["paddq", "divpd"] + ["sqrtpd"] * wide, strict=False):
        assert re.search(rf"\bv?{packed}\b", listing)
    here = drawn(traits.draw_gamma, 0.5, count=1000)
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), here, rtol=1e-11)
