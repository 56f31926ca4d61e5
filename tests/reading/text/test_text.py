import gzip
import io
import re
import zipfile

import numpy as np
import pytest

import blest
from blest.reading.text.chunks import LONGEST_LINE
from blest.reading.text.grammar import MOST_COLUMNS
from tests.support import PLAIN, PLAIN_TEXT, Domain, assert_plain, assert_same, codes

HEADER, *ROWS = PLAIN_TEXT.splitlines()
BODY = "".join(f"{row}\n" for row in ROWS)


def with_column(name, cells):
    return "".join(
        f"{row},{cell}\n" for row, cell in zip([HEADER, *ROWS], [name, *cells], strict=True)
    )


ORDINARY = {
    "R's write.csv": '"","state","count","p","f"\n'
    + "".join(f'"{i + 1}",{r}\n' for i, r in enumerate(ROWS)),
    "R's write.table": '"state" "count" "p" "f"\n'
    + "".join(f'"{i + 1}" {r.replace(",", " ")}\n' for i, r in enumerate(ROWS)),
    "pandas, saved twice": f",Unnamed: 0,{HEADER}\n"
    + "".join(f"{i},{i},{r}\n" for i, r in enumerate(ROWS)),
    "savetxt with commas": "# state count p f\n" + BODY,
    "trailing delimiters": PLAIN_TEXT.replace("\n", ",\n"),
    "Excel's sep line": "sep=;\n" + PLAIN_TEXT.replace(",", ";"),
    "a comment after a row": PLAIN_TEXT.replace("-2\n", "-2 # odd\n"),
    "a line break in quotes": with_column("note", ['"two\nlines"', "x", "y", '"a ""b"""', "z"]),
    "a quote inside a cell": with_column("note", ['5" disk', "x", "y", "w", "z"]),
    "labels that look boolean": with_column("sex", "FFMFM"),
    "two files with BOMs, joined": f"\ufeff{HEADER}\n{ROWS[0]}\n\ufeff{HEADER}\n"
    + BODY[len(ROWS[0]) + 1 :],
    "UTF-16 without a mark": PLAIN_TEXT.encode("utf-16-le"),
    "a bad cell in a row of count 0": PLAIN_TEXT + "z,0,nan,****\n",
    "a name like Parquet's magic": "PAR1\t"
    + "x\t".join(PLAIN_TEXT.replace(",", "\t").splitlines(True)),
    "a labelled header": "# columns: state count p f\n" + BODY.replace(",", " "),
    "PLUMED's header": "#! FIELDS state count p f\n" + BODY.replace(",", " "),
    "comments marked as the header is": f"% {HEADER}\n{BODY}% 1,2,0.5,4\n",
    "the DOS end of file": PLAIN_TEXT + "\x1a",
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_files(name, write):
    result = blest.estimate(write(ORDINARY[name]))
    assert_plain(result)
    assert (list(result.estimates), codes(result)) == (["f"], {"few-states"})


def workbook():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    return buffer.getvalue()


REFUSED = {
    "workbook": (workbook(), "spreadsheet workbook"),
    "binary": (bytes(range(256)) * 9, "binary"),
    "no header": (BODY, "names="),
    "legends for a header": ("@ s0 legend x\n" * 9 + BODY.replace(",", " "), "names="),
    "cut gzip": (gzip.compress(PLAIN_TEXT.encode())[:-5], "cut short"),
    "cut UTF-16": (PLAIN_TEXT.encode("utf-16")[:-1], "middle of a character"),
    "empty cell": (PLAIN_TEXT.replace("4\n", "\n", 1), "line 4, column 'f': the cell is empty"),
    "empty state": (PLAIN_TEXT.replace("c,1", ",1"), "line 4, column 'state'"),
    "f overflows": (PLAIN_TEXT.replace(",7", ",1e400"), "line 6, column 'f'"),
    "boolean p": (PLAIN_TEXT.replace("0.125", "T"), "line 4, column 'p'"),
    "one bad cell": (with_column("g", ["oops", 1, 2, 3, 4]), "line 2, column 'g': 'oops'"),
    "one bad boolean": (
        with_column("g", ["oops", "True", "False", "True", "True"]),
        "line 2, column 'g'",
    ),
    "unclosed quote": (
        with_column("note", ["x", '"y', "z", "z", 'w"']),
        "line 3: a quote is not closed",
    ),
    "spreadsheet state": (PLAIN_TEXT.replace("b,", "1.84467E+19,"), "line 3.*lost digits"),
    "thousands or not": (PLAIN_TEXT.replace("a,6", 'a,"6,000"'), "`decimal`"),
    "sorted with its header": (BODY + HEADER + "\nz,1,0.1,1\n", "above the header"),
    "a row of totals": (PLAIN_TEXT + "Total,12,0.9775,10.75\n", "line 7.*totals"),
    "NULs of a crash": (PLAIN_TEXT + "\0\0\0z,1,0.1,1\n", "line 7.*NUL"),
    "twin columns": (with_column("f", "12345"), "2 columns named 'f'"),
    "a state rounded by %g": (PLAIN_TEXT.replace("b,", "1.23457e+06,"), "line 3.*lost digits"),
    "a state that NumPy abridged": ("state,p\n[1 1 1 ... 1 1 1],1\n", "line 2.*lost digits"),
    "a name too few": (
        "state logp f\n1 -1 0.5 7\n1 -1 0.5 7\n2 -2 0.7 9\n",
        "4 cells, and the header 3",
    ),
    "count too large": (PLAIN_TEXT.replace("a,6", f"a,{2**63}"), "line 2, column 'count'"),
    "total too large": (PLAIN_TEXT.replace(",1,", f",{2**62},"), "overflow"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_their_cause(name, write):
    content, cause = REFUSED[name]
    with pytest.raises(blest.InputError, match=cause):
        blest.estimate(write(content))


@pytest.mark.parametrize("header", ["state,count,f,p", "state,p,count,f", "# state,count,logp,f"])
def test_a_different_header_is_never_skipped(header, write):
    with pytest.raises(blest.InputError, match="line 7: a different header"):
        blest.estimate(write(f"{PLAIN_TEXT}{header}\nz,1,1,1\n"), skip_bad_rows=True)


@pytest.mark.parametrize("header", ["state count p f", "# state count p f", " # state count p f"])
def test_a_job_killed_anywhere_in_a_line_and_restarted(header, write):
    for end in range(1, 15):
        text = f"{header}\n{'17 1 0.25 1.5e-10'[:end]}{header}\n{BODY.replace(',', ' ')}"
        with pytest.raises(blest.InputError, match="line 2"):
            blest.estimate(write(text))
        assert_plain(blest.estimate(write(text), skip_bad_rows=True))


def test_given_names_never_skip_a_column(write):
    with pytest.raises(blest.InputError, match="4 cells"):
        blest.estimate(write("1 -1 1 9\n2 -1 1 9\n3 -2 3 9\n"), names="state,logp,f")


@pytest.mark.parametrize("glob", ["[abc]", "*"])
@pytest.mark.parametrize(("extra", "cell", "draws"), [("", "", 3), (",num_occurrences", ",5", 15)])
def test_a_variable_named_c_is_no_count(glob, extra, cell, draws, write):
    text = f"a,b,c,energy{extra}\n" + "".join(
        f"{bits},0{cell}\n" for bits in ("0,0,0", "0,0,1", "1,0,0")
    )
    result = blest.estimate(write(text), state=glob, beta=1)
    assert (draws, 3) == (result.N, result.M)


@pytest.mark.parametrize(
    "pair",
    [
        ("1,0", "[1, 0]"),
        ("1,0", "True,False"),
        ("1,-1", "+1,-1"),
        ("1", "1.0"),
        ("1.00e+00", "1.0000e+00"),
    ],
)
def test_one_state_spelt_in_two_ways_is_not_trusted(pair, write):
    first, second = (write(f'state,count,p\n"{state}",2,1\n') for state in pair)
    result = blest.estimate([first, second])
    assert ("state-spelling" in codes(result), result.trusted) == (True, False)


def test_an_unclosed_quote_costs_one_row(write):
    text = with_column("note", "xxxxx").replace("b,3", 'z,9,0.1,1,"open\nb,3')
    assert_plain(blest.estimate(write(text), skip_bad_rows=True))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (BODY, {"names": "state,count,p,f"}),
        ("id,n,w,g\n" + BODY + "id,n,w,g\n", {"names": "state,count,p,f"}),
        (PLAIN_TEXT, {"f": "count,f"}),
        (PLAIN_TEXT.replace(",", ":"), {"delimiter": ":"}),
        (PLAIN_TEXT.replace("\na", "\n#a"), {"no_comments": True}),
        (PLAIN_TEXT.replace("\nb", "\n a"), {"keep_padding": True}),
        (PLAIN_TEXT.replace("\na", "\nж").encode("cp1251"), {"encoding": "cp1251"}),
        ("id,n,w,f\n" + BODY, {"state": "id", "count": "n", "p": "w"}),
    ],
)
def test_flags_settle_what_a_file_leaves_open(content, options, write):
    result = blest.estimate(write(content), **options)
    assert_plain(result)
    assert codes(result) == {"few-states"}


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (PLAIN_TEXT + "#z,1,0.1,1\n", "commented-rows"),
        (PLAIN_TEXT + "total,1,0.01,1\n", "total-row"),
        (with_column("g", ["a", "b", "c", "d", 1]), "column-ignored"),
        (PLAIN_TEXT.replace("\na", "\né").encode("cp1252"), "encoding-guessed"),
    ],
)
def test_doubts_are_voiced(content, code, write):
    assert code in codes(blest.estimate(write(content)))


def test_files_may_order_their_columns_as_they_like(write):
    first = write("s2,s10,count,p,f,g\n1,0,3,0.5,1,2\n")
    second = write("G,F,P,s10,s2\n2,1,0.5,0,1\n5,3,0.1,1,0\n")
    result = blest.estimate([first, second], state="s*")
    assert (result.N, result.M, result.estimates["g"].blue) == (5, 2, pytest.approx(2.6))


def test_an_observable_cannot_go_missing_between_files(write):
    with pytest.raises(blest.InputError, match="no numeric column 'g'"):
        blest.estimate([write(with_column("g", "12345")), write(PLAIN_TEXT)])


def test_a_folder_is_read_without_its_markers_and_empty_shards(write, tmp_path):
    write(f"{HEADER}\n{ROWS[0]}\n", "runs/a.csv")
    write({name: values[1:] for name, values in PLAIN.items()}, "runs/b.parquet")
    for name, content in {"_SUCCESS": "ok", ".hidden": "x", "0.csv": "", "1.csv": HEADER}.items():
        write(content, f"runs/{name}")
    assert_plain(blest.estimate(tmp_path / "runs"))


@pytest.fixture(scope="module")
def long_file():
    rows = Domain().rows(6000)
    lines = [
        f"{s},{p!r},{f!r}\r\n" for s, p, f in zip(*(v.tolist() for v in rows.values()), strict=True)
    ]
    return rows, ["state,logp,f\r\n", *lines]


def test_odd_lines_anywhere_near_a_block_boundary(long_file, read, write):
    """With the least memory a block is 32 KiB, and the padding slides its edge along a line."""
    rows, lines = long_file
    expected = read(rows).table
    edge = int(np.searchsorted(np.cumsum([len(line) for line in lines]), 2**15 - 90))
    for padding in range(0, 130, 3):
        odd = ["#" + "x" * padding + "\r\n", "\r\n", lines[0], "# 1,2,3\r\n"]
        path = write("".join(lines[:edge] + odd + lines[edge:]))
        assert read(path, piece=2**18).table == expected


@pytest.mark.parametrize("memory", ["1M", "1G"])
@pytest.mark.parametrize("line", ["7,-1.5,oops", "7,-1.5", '7,-1.5,"1', "7,-1.5,1,1"])
def test_a_bad_line_far_in_is_named_or_counted(long_file, line, memory, write):
    rows, lines = long_file
    path = write("".join([*lines[:5000], line + "\r\n", *lines[5000:]]))
    with pytest.raises(blest.InputError, match="line 5001"):
        blest.estimate(path, memory=memory)
    result = blest.estimate(path, memory=memory, skip_bad_rows=True)
    assert_same(result, blest.estimate(rows))
    assert "Skipped 1 bad row." in result.warnings[-1].message


@pytest.mark.parametrize("spread", [False, True])
def test_a_state_of_100000_spins(spread, write):
    spins = np.random.default_rng(0).choice(["1", "-1"], (5, 10**5))
    header = ",".join(f"s{i}" for i in range(10**5)) if spread else "s"
    states = [("," if spread else "").join(row) for row in spins]
    text = "".join(
        re.sub("^[^,]*", s, r) + "\n"
        for s, r in zip([header, *states], [HEADER, *ROWS], strict=True)
    )
    assert_plain(blest.estimate(write(text), state="s*"))


def test_the_limits(write):
    with pytest.raises(blest.InputError, match=r"line 7.*longer than the limit"):
        blest.estimate(write(PLAIN_TEXT + "x" * (LONGEST_LINE + 1)))
    with pytest.raises(blest.InputError, match="more columns than the limit"):
        blest.estimate(write("state,p" + ",x" * MOST_COLUMNS + "\n"))
