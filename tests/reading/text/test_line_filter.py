"""The quick way through comments, blanks and repeats ends where the line parser does."""

import io
import random

import pytest

import blest
from blest.reading.files.byte_stream import raw_stream
from blest.reading.text import arrow_parser
from blest.reading.text.chunks import chunks
from blest.reading.text.line_parser import LineParser
from tests.support import Domain, assert_same

ROWS = Domain().rows(12_000)
LINES = [f"{s},{p!r},{f!r}" for s, p, f in zip(*(v.tolist() for v in ROWS.values()), strict=True)]
HEADER = "state,logp,f"

ENDINGS = [
    "\n",
    " # step {0}\n",
    '\t#{0:x}, "logp" is {0}\n',
    "\n# state {0:x} at energy -{0}.5\n",
    "\n  #note\n",
    "\n# state,logp,f\n",
    "\n\n",
    "\n \t\n,,\n",
]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("delimiter", [",", "  "])
def test_comments_and_blanks_keep_rows_from_the_line_parser(ending, delimiter, write, monkeypatch):
    seen, split = [], LineParser.split
    monkeypatch.setattr(LineParser, "split", lambda *given: seen.append(given[1]) or split(*given))
    text = "".join(line + ending.format(7919 * i) for i, line in enumerate(LINES))
    path = write(f"{HEADER}\n{text}".replace(",", delimiter))
    assert_same(blest.estimate(path), blest.estimate(ROWS))
    assert sum(len(chunk.data) for chunk in seen) < 100


ODD = [
    *["", "  ", ",,", "# note", " # note", "\t# 1,2,3", "#1,-2,3", "#a,b,c", "#9,-2,3 # x", "% x"],
    *["# state,f,logp", "# state,logp,f", "state,logp,f", "% state,p,f", "%7,-2,3", " %7,-2,3"],
    *["x,-2,3 # note", "x,-2,3 # state,logp,f", "x,-2 # note", "x,-2, #3", ", #2,3", "x#,-2,3"],
    *['"y #1",-2,3', '"y #1",-2,3 # z', '"y\n\n#z",-2,3', 'x,-2,3 # "q"', r'"\"y",-2,3', '"y'],
    *["x,-2,3#", "x %,-2,3", "x,-2,3 # \0", "é,-2,3 # é", "x,-2,oops # note", '# "'],
]


def outcome(read, path, **options):
    try:
        found = read(path, **options)
        return found.table, found.findings
    except blest.InputError as error:
        return str(error)


def test_arrow_and_the_line_parser_agree(read, write, monkeypatch):
    monkeypatch.setattr("blest.reading.text.line_filter._PROBE_BYTES", 64)
    for seed in range(5 * len(ODD)):
        rng = random.Random(seed)
        lines = rng.choices(LINES[: rng.choice([2, 30])], k=30)
        if counted := seed % 3 == 0:  # f becomes a counter that nothing reads
            lines = [f"{line.rpartition(',')[0]},{i}" for i, line in enumerate(lines)]
        for odd in [ODD[seed % len(ODD)], *rng.sample(ODD, rng.randrange(3))]:
            lines.insert(rng.randrange(1, len(lines) + 1), odd)
        text = "\n".join([rng.choice(["", "% "]) + HEADER, *lines, ""])
        path = write(text.replace(",", rng.choice(",,\t ")))
        options = {"skip_bad_rows": rng.random() < 0.5, "no_comments": rng.random() < 0.2}
        options |= {"f": "logp"} if counted else {}
        quick = outcome(read, path, **options)
        with monkeypatch.context() as patch:
            patch.setattr(arrow_parser, "WIDEST", 0)
            assert outcome(read, path, **options) == quick, seed


def test_a_bad_row_among_comments_is_named_by_its_line(write):
    lines = [*LINES[:9000], "7,-1.5,oops", *LINES[9000:]]
    with pytest.raises(blest.InputError, match="line 27002, column 'f'"):
        blest.estimate(write(f"{HEADER}\n" + "\n# note\n\n".join(lines) + "\n"))


def test_short_lines_make_no_long_step():
    stream = raw_stream(io.BytesIO(b"\n" * 2**21), "x")
    sizes = [len(chunk.data) for chunk in chunks(stream, 2**23, None, "x")]
    assert (sum(sizes), max(sizes) <= 2**18) == (2**21, True)


@pytest.mark.parametrize("size", [7, 1000, 2**14, 2**20])
@pytest.mark.parametrize("ending", ["", "\n", "x" * 20_000])
def test_a_file_is_cut_into_the_same_chunks_as_a_pipe(size, ending, write):
    text = "".join(f"{'ab' * (i % 50)},{i}\n" for i in range(2000)) + 'c,"1\n2"\n' * 500 + ending
    with write(text).open("rb") as file:
        of_file = list(chunks(raw_stream(file, "x", regular=True), size, None, "x"))
    assert of_file == list(chunks(raw_stream(io.BytesIO(text.encode()), "x"), size, None, "x"))
    assert b"".join(chunk.data for chunk in of_file).rstrip() == text.encode().rstrip()
