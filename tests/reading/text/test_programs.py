"""Text as particular programs write it."""

import pytest

import blest
from tests.support import PLAIN_TEXT, assert_plain, codes

HEADER, BODY = PLAIN_TEXT.split("\n", 1)
SPACED = BODY.replace(",", " ")
NAMES = "state,count,p,f"


def with_states(cells, delimiter=","):
    rows = [row.split(",")[1:] for row in PLAIN_TEXT.splitlines()]
    return "".join(
        delimiter.join([cell, *row]) + "\n"
        for cell, row in zip(["state", *cells], rows, strict=True)
    )


@pytest.mark.parametrize("delimiter", ", ")
@pytest.mark.parametrize(
    ("escaped", "standard"),
    [
        (r'"\"fox\","', '"""fox"","'),
        (r'"a\""', '"a"""'),
        (r'"a\",b"', '"a"",b"'),
        (r'"\"\""', '""""""'),
        (r'"a\" #b"', '"a"" #b"'),
        ('"a\\"', "a\\"),  # standard CSV, whose state ends in a backslash
        (r'"a\""b"', r"a\"b"),
    ],
)
def test_quotes_escaped_with_a_backslash(escaped, standard, delimiter, write):
    for others in ("bcde", ['"b\\"', r'"c\"c"', "d", "e"]):
        first, second = (write(with_states([a, *others], delimiter)) for a in (escaped, standard))
        result = blest.estimate([first, second])
        assert (result.N, result.M) == (24, 5)


@pytest.mark.parametrize(
    "text",
    [
        f'# gmx\n@    title "E"\n@TYPE xy\n@ legend length 2\n@ view 1, 1, 7\n{SPACED}@ 1 2 3\n',
        "".join(f'@ s{i} legend "x"\n' for i in range(300)) + SPACED,
        "[ID: 1234]\nGen\tn\tLnL\tm\t\n" + BODY.replace(",", "\t").replace("\n", "\t\n"),
        f"Run 12, cold start\n\nid,n,w\n(none),(1),(1),(eV)\n{BODY}",
        f"state,p,count,f\n{BODY}",
        f'id,n,w,"g\n(eV)"\n{BODY}',
        f"% made by MATLAB\n{SPACED}% 1 2 3 4\n",
        f"0,1,2,3\n{BODY}",
    ],
)
def test_given_names_replace_any_header_or_title(text, write):
    result = blest.estimate(write(text), names=NAMES)
    assert_plain(result)
    assert codes(result) == {"few-states"}


@pytest.mark.parametrize(
    "row", ["z,1,oops,1", "z,1", "z,x,0.5,y", "z,1,0.5,1,1", "7", "z,1,nan,x", '"z,1,0.5,1']
)
def test_given_names_pass_over_no_damaged_row(row, write):
    with pytest.raises(blest.InputError, match="line 2"):
        blest.estimate(write(f"A title\n{row}\n{BODY}"), names=NAMES)


@pytest.mark.parametrize("state", ["@a", "!", "%a", '"two\nlines"'])
def test_given_names_keep_a_first_state_that_looks_like_a_title(state, write):
    assert_plain(blest.estimate(write(state + BODY[1:]), names=NAMES))


def test_given_names_tell_an_empty_shard_from_one_they_do_not_fit(write):
    assert_plain(blest.estimate([write("[ID: 1]\nid,n,w,g\n"), write(BODY)], names=NAMES))
    with pytest.raises(blest.InputError, match="line 1"):
        blest.estimate([write(BODY.replace(",", ":")), write(BODY)], names=NAMES)


def test_line_breaks_in_a_header(write):
    header = '"the\nlabel",state,count,p,"f\n\n(eV)"\n'
    rows = [f"x,{row}\n" for row in BODY.splitlines()]
    result = blest.estimate(write("".join([header, *rows[:2], header, *rows[2:]])))
    assert (result.N, list(result.estimates)) == (12, ["f (eV)"])


@pytest.mark.parametrize(
    ("delimiter", "cell"),
    [
        (" ", "(1.5,2)"),
        (" ", "( 1.5, -2.0)"),
        (",", "(1.5,2)"),
        (",", "1.5 - 2.0im"),
        (";", "(1,2)"),
    ],
)
def test_complex_cells_leave_the_dialect_alone(delimiter, cell, write):
    header, *rows = PLAIN_TEXT.replace(",", delimiter).splitlines()
    body = "".join(f"{row}{delimiter}{cell}\n" for row in rows)
    assert_plain(blest.estimate(write(f"{header}{delimiter}psi\n{body}"), f="f"))
    assert_plain(blest.estimate(write(body), names=f"{NAMES},psi", f="f"))


@pytest.mark.parametrize("warm_up", [0, 3, 9000])
def test_stans_saved_warm_up_is_no_sample(warm_up, write):
    text = f"# model = m\n{HEADER}\n" + "a,1,0.5,1.5\n" * warm_up
    text += f"# Adaptation terminated\n# Step size = 0.9\n{BODY}"
    said = {w.code: w.message for w in blest.estimate(write(text), memory="1M").warnings}
    if warm_up:
        assert said["not-equilibrated"].endswith(f"burn_in={warm_up}.")
    else:
        assert "not-equilibrated" not in said


@pytest.mark.parametrize("header", ["state count p position", "step state count p x y z f"])
@pytest.mark.parametrize("position", ["1 2 3", "(  1.0e+00 ,  2.0e+00 , -3.0e+00 )"])
def test_given_names_replace_a_colvars_header_of_another_length(header, position, write):
    rows = [f"   {row}  {position}\n" for row in SPACED.splitlines()]
    path = write("".join([f"#  {header}\n", *rows[:2], f"#  {header}\n", *rows[2:]]))
    assert_plain(blest.estimate(path, names=f"{NAMES},x,y,z", f="f"))
    means = blest.estimate(path, names=f"{NAMES},x,y,z", f="x,y").estimates
    assert means["y"].value == pytest.approx(2 * means["x"].value)


def test_a_vector_under_one_name_is_one_cell(write):
    rows = "".join(f"{row} ( 1.0 , 2.0 , 3.0 )\n" for row in SPACED.splitlines())
    assert_plain(blest.estimate(write(f"# state count p f position\n{rows}"), f="f"))
