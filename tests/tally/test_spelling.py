"""One state that is written in two ways."""

import numpy as np
import pytest

import blest
from tests.support import Domain, codes

DOMAIN = Domain(1024, power=0.7)


def hashed(i):
    return (i + 1) * 0x9E3779B97F4A7C15 % 2**64


BITS = "{:010b}".format
SPELLINGS = {
    "spaced": (BITS, lambda i: f"{BITS(i)[:4]} {BITS(i)[4:]}"),
    "unpadded": (BITS, "{:b}".format),
    "hexadecimal": (BITS, hex),
    "bits and their number": (BITS, str),
    "commas and spaces": (lambda i: ",".join(BITS(i)), lambda i: " ".join(BITS(i))),
    "list": (BITS, lambda i: str([*map(int, BITS(i))])),
    "exponent": (lambda i: str(1000 * i), "{}e3".format),
    "float": (str, "{}.0".format),
    "signed": (lambda i: str(hashed(i)), lambda i: str((hashed(i) + 2**63) % 2**64 - 2**63)),
    "case": (lambda i: f"{hashed(i):016x}", lambda i: f"{hashed(i):016X}"),
}


def spelt(spell, seed):
    rows = DOMAIN.rows(1500, seed)
    return rows | {"state": [*map(spell, rows["state"].tolist())]}


@pytest.mark.parametrize("options", [{}, {"hash": True}])
@pytest.mark.parametrize("kind", SPELLINGS)
def test_two_spellings_are_found(kind, options):
    first, second = SPELLINGS[kind]
    assert blest.estimate([spelt(second, 0), spelt(second, 1)], **options).trusted
    assert "state-spelling" in codes(blest.estimate([spelt(first, 0), spelt(second, 1)], **options))


def test_the_finding_does_not_depend_on_the_memory(write):
    rows = DOMAIN.rows(30_000)
    states = [f"{i}.0" if row > 17_123 else str(i) for row, i in enumerate(rows["state"])]
    file = write(rows | {"state": states})
    small, large = (blest.estimate(file, memory=memory).warnings[0] for memory in ("1M", "1G"))
    assert (small, small.code) == (large, "state-spelling")


def test_a_flat_p_with_few_repeats():
    states = np.random.default_rng(0).integers(10**7, size=30_000).tolist()
    text = [*map(str, states[:15_000]), *map("{}.0".format, states[15_000:])]
    assert "state-spelling" in codes(blest.estimate({"state": text, "logp": np.zeros(30_000)}))


def test_strings_that_differ_in_their_leading_zeros_are_different_states():
    rng = np.random.default_rng(0)
    states = ["".join(rng.choice(["0", "1"], n)) for n in rng.geometric(0.3, 2000)]
    lengths = np.array([*map(len, states)])
    data = {"state": states, "logp": lengths * np.log(0.35), "f": [s.count("1") for s in states]}
    assert blest.estimate(data).trusted
