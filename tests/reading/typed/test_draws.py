import numpy as np
import pytest

import blest
from blest.reading.typed.draws import CHAIN_COLUMN, batch_table


def test_chains_and_draws_become_rows_chain_by_chain():
    spins = np.arange(12).reshape(2, 3, 2)
    table = batch_table(spins, -np.arange(6.0).reshape(2, 3), {"chain": spins[..., 0]}, None)
    assert table["state"].to_pylist() == spins.reshape(6, 2).tolist()
    assert table[CHAIN_COLUMN].to_pylist() == [0, 0, 0, 1, 1, 1]
    assert table["chain"].to_pylist() == [0, 2, 4, 6, 8, 10]


@pytest.mark.parametrize(
    ("shape", "chain", "labels"),
    [((4,), "a", "aaaa"), ((4,), list("abab"), "abab"), ((2, 2), ["b", "a"], "bbaa")],
)
def test_labels(shape, chain, labels):
    table = batch_table(np.arange(4).reshape(shape), np.zeros(shape), {}, None, chain)
    assert table[CHAIN_COLUMN].to_pylist() == list(labels)


def test_an_array_without_the_axes_of_the_chains_is_refused():
    with pytest.raises(blest.InputError, match=r"\(2, 3\), and 'state' has \(6,\)"):
        batch_table(np.arange(6), np.zeros((2, 3)), {}, None)


def test_complex_observables_give_two_in_batches_and_in_single_draws():
    states = np.random.default_rng(0).integers(5, size=60)
    values = np.exp(1j * states)
    batched, single = blest.Accumulator(), blest.Accumulator()
    batched.add(states, np.zeros(60), {"e": values})
    for state, value in zip(states, values.tolist(), strict=True):
        single.add(state, 0.0, {"e": value})
    exact = np.exp(1j * np.arange(5)).mean()
    for result in (batched.estimate(), single.estimate()):
        assert result.estimates["e_real"].value == pytest.approx(exact.real)
        assert result.estimates["e_imag"].value == pytest.approx(exact.imag)
