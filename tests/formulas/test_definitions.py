"""The name before a formula, and the bins after it."""

import pytest

from blest.errors import UsageError
from blest.formulas import MOST_VALUES, Bins, parse_histogram, split_definition


@pytest.mark.parametrize(
    ("text", "name", "formula"),
    [
        (" m2 = m**2 ", "m2", "m**2"),
        ("up=m==1", "up", "m==1"),
        ("C(T)=-x", "C(T)", "-x"),
        ("`a=b`=c", "a=b", "c"),
        ("x=", "x", ""),
    ],
)
def test_a_definition(text, name, formula):
    assert split_definition(text) == (name, formula)


@pytest.mark.parametrize("text", ["m", "m==1", "m<=1", "m>=1", "m!=1", "`a=b`", "f(a=b)", "=x"])
def test_no_definition(text):
    assert split_definition(text) == (None, text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("energy", ("energy", "energy", None)),
        ("m>=0", ("m>=0", "m>=0", None)),
        ("energy:-32:3.5e1:16", ("energy", "energy", Bins(-32, 35, 16))),
        ("size = abs(m):0:1:1000", ("size", "abs(m)", Bins(0, 1, MOST_VALUES))),
        ("layer:0", ("layer:0", "layer:0", None)),
        ("a:b:c:d", ("a:b:c:d", "a:b:c:d", None)),
        ("a:b:0:1:2", ("a:b", "a:b", Bins(0, 1, 2))),
        ("t=`a:0:1:2`", ("t", "`a:0:1:2`", None)),
    ],
)
def test_a_histogram(text, expected):
    assert parse_histogram(text) == expected


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("", "nothing to count"),
        ("x=:0:1:2", "nothing to count"),
        ("e:0:1", "NAME:LOW:HIGH:COUNT"),
        ("e:0:one:2", "NAME:LOW:HIGH:COUNT"),
        ("e:1:1:2", "LOW below HIGH"),
        ("e:nan:1:2", "finite"),
        ("e:0:inf:2", "finite"),
        ("e:-1e308:1e308:2", "finite"),
        ("e:0:1:0", "1 to 1,000"),
        ("e:0:1:2.5", "whole"),
        ("e:0:1:1001", "1 to 1,000"),
        ("e:1e16:1.000000000000001e16:100", "narrow"),
    ],
)
def test_bad_bins(text, says):
    with pytest.raises(UsageError, match=says):
        parse_histogram(text)
