import math

import numpy as np
import pytest

import blest

DATA = {
    "state": [3, 5, 3],
    "logp": [-1.0, -2.0, -1.0],
    "m": [0.5, -1.0, 0.5],
    "X": [2, 3, 2],
    "answer": ["yes", "no", "yes"],
}


@pytest.mark.parametrize(
    ("f", "expected"),
    [
        ("m2=m**2", {"m2": [0.25, 1, 0.25]}),
        ("m*x", {"m*x": [1, -3, 1]}),
        ("m*", {"m": [0.5, -1, 0.5]}),
        ("max(m,0)", {"max(m,0)": [0.5, 0, 0.5]}),
        ("X,m", {"X": [2, 3, 2], "m": [0.5, -1, 0.5]}),
        (["a=state+logp", "m", "b=2*a"], {"a": [2, 3, 2], "m": [0.5, -1, 0.5], "b": [4, 6, 4]}),
        ("m=abs(m)", {"m": [0.5, 1, 0.5]}),
        ("y=log(p)*beta", {"y": [-2, -4, -2]}),
    ],
)
def test_formulas_of_a_row(read, given, f, expected):
    found = read(given(DATA), f=f, beta=2.0 if "beta" in f else None)
    assert found.f == {name: pytest.approx(values) for name, values in expected.items()}
    assert list(found.f) == list(expected)
    assert not found.findings


def test_a_column_with_the_whole_name_wins(read, write):
    path = write("a title\nstate,ln P(x,m,m*2,a=b\n1,-3,1,7,8\n")
    found = read(path, logp="ln P(x", f=["m*2", "a=b"])
    assert (found.f, found.rows.values[0, 0]) == ({"m*2": [7], "a=b": [8]}, -3)


def test_formulas_read_wide_and_odd_text(read, write):
    path = write('state;logp;a;b\n"x\ny";-1,5;0,25;2\nz;-2;1;T\n')
    assert read(path, f="y=a*b+logp").f == {"y": [-1, -1]}


def test_the_mass_as_a_formula(read, given):
    data = given({"s0": [1, -1], "s1": [1, 1], "psi": [1e-200, -0.5]})
    found = read(data, state="s*", p="psi**2")
    assert found.rows.values[0] == pytest.approx([-400 * math.log(10), math.log(0.25)])
    assert (found.columns.mass, list(found.f)) == ("psi**2", ["psi"])
    found = read(data, state="s*", energy="-s0*s1", beta=0.5)
    assert (found.rows.values[0].tolist(), found.f["energy"]) == ([0.5, -0.5], [-1, 1])
    assert read(data, state="s*", energy="-s0", beta=1, f="e=2*energy").f == {"e": [-2, 2]}
    assert read(data, state="s*", logp="log(4)").rows.values[0].tolist() == [math.log(4)] * 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"f": "y=log(m)"}, r"(row 2|line 3): the formula 'log\(m\)' gives nan, where 'm' is -1"),
        ({"p": "m*x"}, r"(row 2|line 3): the formula 'm\*x' gives -3.*\n.*above 0"),
        ({"f": "y=g+1"}, r"no column 'g', which --f 'g\+1' uses. Its columns are 'state', 'logp'"),
        ({"logp": "-g/2"}, "no column 'g'"),
        ({"derive": "y=mean(g)"}, "no column 'g'"),
        ({"histogram": "g"}, "no column 'g'"),
        ({"f": "g*"}, r"no column 'g\*'"),
        ({"f": "y=answer>0"}, "column 'answer': 'yes' is not a finite number"),
        ({"histogram": "answer:0:1:5"}, "holds text"),
    ],
)
def test_bad_input_to_a_formula_is_named(read, given, options, words):
    with pytest.raises(blest.InputError, match=words):
        read(given(DATA), **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"logp": "m^2"}, r"power with \*\*"),
        ({"f": "y=beta*m"}, "uses beta"),
        ({"f": ["y=m", "y=x"]}, "two observables"),
    ],
)
def test_mistakes_in_a_formula(read, given, options, words):
    with pytest.raises(blest.UsageError, match=words):
        read(given(DATA), **options)


def test_a_bad_cell_may_be_skipped_but_not_a_state_where_a_formula_fails(read):
    data = DATA | {"X": [2, None, 2]}
    assert read(data, f="y=x>0", skip_bad_rows=True).f == {"y": [1, 1]}
    with pytest.raises(blest.InputError, match="formula"):
        read(DATA, f="y=log(m)", skip_bad_rows=True)


def test_what_later_formulas_need_is_hidden(read, given):
    derive = ["a=mean(M*x*y)", "b=mean(state+logp+p)"]
    found = read(given(DATA), f="y=2*m", derive=derive, histogram="abs(x)")
    assert found.f == {"y": [1, -2, 1], "m": DATA["m"], "X": [2, 3, 2], "state": [3, 5, 3]}
    assert found.columns.hidden == {"m", "X", "state"}
    assert not found.columns.textual


def test_beta_for_a_later_formula_is_used(read):
    assert not read(DATA, beta=0.5, derive="c=beta**2*var(m)").findings
    assert "beta-unused" in read(DATA, beta=0.5, derive="c=var(m)").findings


def test_text_has_the_same_codes_in_every_reader(read, given):
    answers = ["yes", None, "42", "yes"]
    data = {"state": ["01", "10", "11", "01"], "logp": [0.0] * 4, "answer": answers}
    found = read(given(data), histogram=["answer", "state"])
    assert found.columns.textual == found.columns.hidden == {"answer", "state"}
    assert [found.labels[code] for code in found.f["answer"]] == ["yes", "", "42", "yes"]
    assert [found.labels[code] for code in found.f["state"]] == data["state"]
    assert found.f == read(data, histogram=["answer", "state"]).f
    assert not found.findings


def test_a_state_of_plain_numbers_is_counted_as_numbers(read, given):
    assert read(given(DATA), histogram="state").f["state"] == [3, 5, 3]


def test_too_many_texts_are_refused_if_they_were_drawn(read):
    data = {"state": [f"s{i}" for i in range(1001)], "logp": np.zeros(1001)}
    with pytest.raises(blest.InputError, match="more than 1,000 different texts"):
        read(data, histogram="state")
    assert len(read(data | {"count": np.arange(1001) % 2}, histogram="state").labels) == 500


def test_formulas_on_a_merged_file(read, merge, tmp_path):
    data = {"state": [1, 2], "energy": [1.0, 3.0], "m": [2.0, 4.0]}
    merge(data, tmp_path / "a.parquet", beta=0.5, f=["m", "y=m+1"])
    found = read(tmp_path / "a.parquet", f=["y=unknown", "z=beta*m+log(p)"], logp="ignored/2")
    assert sorted(zip(*found.f.values(), strict=True)) == [
        (3, pytest.approx(0.5)),
        (5, pytest.approx(0.5)),
    ]
    merge(data, tmp_path / "b.parquet", beta=0.5, varying_f=True)
    for options in ({"f": "y=2*m"}, {"histogram": "m"}):
        with pytest.raises(blest.UsageError, match="merged with --varying-f"):
            read(tmp_path / "b.parquet", **options)


def test_a_states_columns_as_observables(read, given):
    data = given({"gamma[0]": [1, 0], "gamma[1]": [1, 1], "logp": [0.0, 0.0], "m": [2, 3]})
    assert read(data, state="gamma*", f="gamma*").f == {"gamma[0]": [1, 0], "gamma[1]": [1, 1]}
    assert read(data, state="gamma", f="*").f == {"m": [2, 3]}


def test_the_components_of_a_list(read):
    data = {"state": np.array([[1, 0], [1, 1]]), "v": np.array([[1.0, 2], [3, 4]]), "m": [0, 0]}
    found = read(data, logp="-v[1]", f=["state", "y=state[1]*v[0]"])
    assert found.f == {"state[0]": [1, 1], "state[1]": [0, 1], "y": [0, 3]}
    assert (found.states, found.rows.values[0].tolist()) == (["1,0", "1,1"], [-2, -4])


@pytest.mark.parametrize(
    "cells", [["3+4j", "2"], ["3 + 4.0im", "2 + 0.0im"], ["(3,4)", "(2,0)"], None]
)
def test_complex_columns(read, write, cells):
    data = {"state": [0, 1], "logp": [0.0, 0.0], "E": cells or np.array([3 + 4j, 2])}
    data = write(data) if cells else data
    assert read(data).f == read(data, f="e").f == {"E_real": [3, 2], "E_imag": [4, 0]}
    assert read(data, f="y=abs(e)+e_imag").f == {"y": [9, 2]}
    assert read(data, p="abs(E)**2").rows.values[0] == pytest.approx(np.log([25, 4]))
    with pytest.raises(blest.InputError, match="it is complex"):
        read(data, f="y=abs(e+1)")


def test_a_column_that_starts_blank_is_mentioned(read, write):
    path = write("state,logp,late\n" + "a,0,\n" * 300 + "b,0,1\n")
    assert "'late', whose first rows are blank" in read(path).findings["column-ignored"]
