"""Numbers as other languages write them."""

import numpy as np
import pyarrow as pa
import pytest

from blest.reading.numbers import Notation, complexes, floats, is_complex, logs

COMPLEX = {
    "1.5+2j": 1.5 + 2j,
    "(1.5-2e-3j)": 1.5 - 0.002j,
    "1e+3j": 1000j,
    "-2j": -2j,
    "(1.5+-2j)": 1.5 - 2j,
    " 1.5 - 2.0im": 1.5 - 2j,
    "1+2i": 1 + 2j,
    "1.5 + 2.*I": 1.5 + 2j,
    "1.5*^-3 - 2.*^2*I": 0.0015 - 200j,
    "2 - I": 2 - 1j,
    "(1.5,2)": 1.5 + 2j,
    "( 1.5D+00 , -2.0D-01 )": 1.5 - 0.2j,
    "np.complex128(1+2j)": 1 + 2j,
}
NEITHER = ["", "i", "I", "-i", "1+2", "(1,2,3)", "(a,b)", "1+2k", "1 2j", "1..2j", "(1)"]


def test_complex_numbers_of_every_language():
    assert all(map(is_complex, COMPLEX))
    assert not any(map(is_complex, ["1.5", "1e+3", *NEITHER]))
    values = complexes(pa.array([*COMPLEX, "2.5", None, *NEITHER]), Notation())
    assert list(values[: len(COMPLEX) + 1]) == [*COMPLEX.values(), 2.5]
    assert np.isnan(values[len(COMPLEX) + 1 :].view(float)).all()


def test_mathematica_exponents_and_precision_marks():
    cells = pa.array(["1.5*^-3", "-2.*^3", "1.25`", "1.25`20.", "1.25``15.9*^2", "3*^2"])
    assert list(floats(cells, Notation())) == [0.0015, -2000, 1.25, 1.25, 125, 300]
    assert logs(pa.array(["1.`15.95*^-1000"]), Notation()) == pytest.approx(-1000 * np.log(10))


def test_labels_that_look_complex_are_no_observable(read, write):
    labels = ["1i", "2i", "2s", "3i", "2p"]
    found = read(write({"state": range(5), "logp": [0] * 5, "orbital": labels}))
    assert (found.f, found.columns.ignored) == ({}, ["orbital"])
