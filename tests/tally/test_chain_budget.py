import re

import numpy as np
import pytest

import blest
from blest.tally.chains import chain_budget


def test_chains_beyond_the_budget_are_refused_with_a_budget_that_does(monkeypatch):
    monkeypatch.setattr(chain_budget, "_ALWAYS_ALLOWED", 0)
    rows = {
        "chain": np.arange(20_000) // 2,
        "state": np.arange(20_000) % 7,
        "logp": np.zeros(20_000),
    }
    with pytest.raises(blest.InputError, match="chains read so far") as caught:
        blest.solve_z(rows, chain=True, memory="1M")
    enough = re.search(r"need memory='(\d+M)'", str(caught.value))[1]
    assert blest.solve_z(rows, chain=True, memory=enough).chain.chains == 10_000
