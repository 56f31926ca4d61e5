import math
from itertools import pairwise

import mpmath
import numpy as np
import pyarrow as pa
import pytest

from blest.errors import UsageError
from blest.systems.power_law import PowerLaw
from blest.systems.system import BATCH_ROWS

STATES = 2**96
# Mass in the head, in the tail, at the cut, and the corners of the allowed range.
PARAMETERS = [
    (10, 3),
    (0.01, 0.5),
    (1e6, 1),
    (1e20, 0.5),
    (10, 0.05),
    (1e9, 1e8),
    (1e28, 0.3),
    (1e40, 2),
    (1e-100, 1e-100),
    (1e-100, 1e100),
    (1e100, 1e-100),
    (1e100, 1e100),
]


@pytest.fixture(autouse=True)
def _enough_digits_to_subtract_plainly():
    with mpmath.workdps(320):
        yield


def mass(a, b, low, high):
    a, b = mpmath.mpf(a), mpmath.mpf(b)
    return mpmath.exp(-b * mpmath.log(1 + low / a)) - mpmath.exp(-b * mpmath.log(1 + high / a))


def draw(a, b, draws, seed=0):
    return pa.concat_tables(PowerLaw(a, b).sample(draws, np.random.default_rng(seed)))


def states(table):
    return [int(text) for text in table["state"].to_pylist()]


def assert_binomial(counts, draws, probabilities):
    expected = draws * np.asarray(probabilities, dtype=float)
    spread = np.sqrt(expected * (1 - expected / draws))
    np.testing.assert_array_less(np.abs(counts - expected), 4.5 * spread + 1)


@pytest.mark.parametrize(
    ("a", "b", "mean"),
    [
        (10, 3, 0.147598090477),
        (10, 1, 0.0497548014995),
        (100, 1, 0.00499975004998),
        (100, 0.5, 0.0024999218873),
        (1000, 0.5, 0.000249999921875),
        (1e6, 1, 0.0000005),
    ],
)
def test_known_means(a, b, mean):
    assert PowerLaw(a, b).exact().means == pytest.approx({"f": mean}, rel=2e-11, abs=0)


@pytest.mark.parametrize(("a", "b"), PARAMETERS)
def test_exact_answers_match_mpmath(a, b):
    def series_from(start):
        terms = [(-1) ** i * mass(a, b, start + i, start + i + 1) for i in range(130)]
        return mpmath.cohen_alt().update(terms)[0]

    z = mass(a, b, 0, STATES)
    mean = (series_from(0) - series_from(STATES)) / z
    exact = PowerLaw(a, b).exact()
    assert exact.log_z == pytest.approx(float(mpmath.log(z)), rel=1e-14, abs=1e-15)
    assert exact.means["f"] == pytest.approx(float(mean), rel=1e-12, abs=0)


@pytest.mark.parametrize(("a", "b"), PARAMETERS)
def test_columns_follow_from_the_state(a, b):
    for row in draw(a, b, 40).to_pylist():
        i = int(row["state"])
        assert row["state"] == str(i)
        assert row["f"] == (-1) ** i
        logp = float(mpmath.log(mass(a, b, i, i + 1)))
        assert row["logp"] == pytest.approx(logp, rel=1e-14, abs=1e-15)


@pytest.mark.parametrize(("a", "b"), PARAMETERS)
def test_every_octave_gets_its_share(a, b):
    draws = 30_000
    edges = [0, *(2**k for k in range(97))]
    shares = [mass(a, b, low, high) / mass(a, b, 0, STATES) for low, high in pairwise(edges)]
    counts = np.bincount([i.bit_length() for i in states(draw(a, b, draws))], minlength=97)
    assert_binomial(counts, draws, shares)


def test_neighbouring_states_get_their_own_shares():
    # A steep law, so that the envelope's steps would show if rejection did not remove them.
    a, b, draws = 1e4, 300, 500_000
    i = draw(a, b, draws)["state"].cast(pa.int64()).to_numpy()
    expected = draws * np.array([float(mass(a, b, k, k + 1)) for k in range(200)])
    chi_square = ((np.bincount(i)[:200] - expected) ** 2 / expected).sum()
    assert chi_square < 200 + 4 * math.sqrt(2 * 200)


@pytest.mark.parametrize(("a", "b"), [(1e20, 0.5), (10, 0.05), (1e40, 2)])
def test_bits_beyond_a_double_are_random(a, b):
    tail = [i for i in states(draw(a, b, 50_000)) if i >= 2**76]
    assert len(set(tail)) == len(tail) > 1000
    ones = [sum(i >> bit & 1 for i in tail) for bit in range(70)]
    assert_binomial(np.array(ones), len(tail), 0.5)


def test_repeats_are_as_frequent_as_p_predicts():
    a, draws = 1e6, 200_000
    _, counts = np.unique(states(draw(a, 1, draws)), return_counts=True)
    # The integral of the squared density is 1/(3a).
    assert (counts * (counts - 1)).sum() == pytest.approx(draws**2 / (3 * a), rel=0.05)


def test_a_state_always_has_the_same_logp():
    tables = [draw(100, 1, draws, seed=draws) for draws in [*range(1, 40), 20_000]]
    table = pa.concat_tables(tables)
    pairs = set(zip(states(table), table["logp"].to_pylist(), strict=True))
    assert len(pairs) == len(set(states(table)))


def test_the_seed_decides_the_rows():
    assert draw(10, 1, 100, seed=1) == draw(10, 1, 100, seed=1) != draw(10, 1, 100, seed=2)


@pytest.mark.parametrize(("draws", "sizes"), [(0, [0]), (BATCH_ROWS + 1, [BATCH_ROWS, 1])])
def test_batches(draws, sizes):
    schema = pa.schema({"state": pa.string(), "logp": pa.float64(), "f": pa.float64()})
    tables = list(PowerLaw(10, 1).sample(draws, np.random.default_rng(0)))
    assert [len(table) for table in tables] == sizes
    assert all(table.schema == schema for table in tables)


def test_negative_draws_are_refused():
    with pytest.raises(UsageError, match="-1 draws"):
        draw(10, 1, -1)


@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf, 1e-101, 1e101])
def test_bad_parameters_are_refused_by_flag(value):
    with pytest.raises(UsageError, match="--a is"):
        PowerLaw(value, 1)
    with pytest.raises(UsageError, match="--b is"):
        PowerLaw(1, value)
