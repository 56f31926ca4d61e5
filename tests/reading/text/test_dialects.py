"""One sample in random dialects gives one result. Damaged bytes give a result or a clean error."""

import bz2
import gzip
import io
import random
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

import blest
from tests.support import Domain

COUNTS = Domain(400).counts(1500)
SAMPLE = {
    "state": [f"{i:04b}" if i % 7 else f"é{i}" for i in COUNTS["state"]],
    "count": COUNTS["count"].tolist(),
    "p": [float(f"{p:.9e}") for p in np.exp(COUNTS["logp"])],
    "f": COUNTS["f"].round(5).tolist(),
    "up": (COUNTS["f"] > 0).tolist(),
}
NUMBERS = (
    repr,
    "{:.12e}".format,
    "{:+.12E}".format,
    lambda x: f"{x:.12e}".replace("e", "D"),
    lambda x: f"{x:.12e}".replace("e-", "-0").replace("e+", "+0"),
)
WHOLE = (str, "{}.0".format, "{}e0".format, "+{}".format, "{:.18e}".format)
TRUTHS = (("0", "1"), ("False", "True"), ("FALSE", "TRUE"), ("F", "T"))
PACKERS = (gzip.compress, bz2.compress, lambda data: pa.compress(data, "zstd", asbytes=True))


def dialect_lines(rng):
    delimiter = rng.choice([",", ";", "\t", " ", "   ", ", ", "|"])
    comma = "," not in delimiter and rng.random() < 0.3
    number, whole, truths = rng.choice(NUMBERS), rng.choice(WHOLE), rng.choice(TRUTHS)
    quoted = rng.choice([(), ("state",), tuple(SAMPLE)])
    order = rng.sample(list(SAMPLE), len(SAMPLE))

    def cell(name, value):
        text = {"state": str, "count": whole, "up": truths.__getitem__}.get(name, number)(value)
        text = text.replace(".", ",") if comma else text
        return f'"{text}"' if name in quoted else text

    rows = [[cell(name, SAMPLE[name][i]) for name in order] for i in range(len(SAMPLE["f"]))]
    header = [
        rng.choice([str, str.upper, str.title])(n) if n not in ("f", "up") else n for n in order
    ]
    if delimiter.strip() and rng.random() < 0.3:
        header, rows = ["", *header], [[str(i), *row] for i, row in enumerate(rows)]
    top = [rng.choice(["", "", "# ", "#"]) + delimiter.join(header)]
    top = rng.choice([[], ["Run 12, cold start"], ["# seed 7", "", "# beta = 0.4"]]) + top
    lines = [rng.choice(["", "  "]) * (not delimiter.strip(" ")) + delimiter.join(r) for r in rows]
    for _ in range(rng.choice([0, 0, 1, 6])):
        at = rng.randrange(len(lines) + 1)
        lines.insert(at, rng.choice(["", "# restart, at 3", delimiter * 4, "\n".join(top)]))
    return "\n".join([*top, *lines, ""])


@cache
def dialect_bytes(seed):
    rng = random.Random(seed)
    encoding = rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"])
    data = dialect_lines(rng).replace("\n", rng.choice(["\n", "\r\n", "\r"])).encode(encoding)
    if rng.random() < 0.3:
        pack, cut = rng.choice(PACKERS), rng.randrange(len(data))
        return pack(data[:cut]) + pack(data[cut:])
    return data


def test_every_dialect_gives_the_same_rows(read, write):
    expected = read(write(SAMPLE))
    for seed in range(250):
        found = read(write(dialect_bytes(seed), f"{seed}.dat"))
        assert found.table == expected.table, seed
        assert found.findings.keys() - {"encoding-guessed"} == expected.findings.keys(), seed


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3, 20])):
        at = rng.randrange(rng.choice([min(60, len(data)), len(data)]) or 1)
        new = rng.choice([b"", b'"', b"\n", b"\0", b",", b"#", b"e999", b"-", rng.randbytes(1)])
        data[at : at + rng.choice([0, 1, 1, 9, len(data) * (rng.random() < 0.1)])] = new
    return bytes(data)


def test_damaged_text_gives_a_result_or_a_clean_error(write):
    outcomes = []
    for seed in range(200):
        path = write(mutated(dialect_bytes(seed), random.Random(seed)), f"{seed}.dat")
        with suppress(blest.InputError):
            outcomes.append(blest.estimate(path, skip_bad_rows=bool(seed % 2)).N)
    assert 20 < len(outcomes) < 190


def test_damaged_parquet_gives_a_result_or_a_clean_error(write):
    buffer = io.BytesIO()
    pd.DataFrame(SAMPLE).head(12).assign(v=[[1.0, 2.0]] * 12).to_parquet(buffer, compression=None)
    outcomes = []
    for seed in range(200):
        rng, data = random.Random(seed), bytearray(buffer.getvalue())
        data[rng.randrange(len(data))] = rng.randrange(256)
        with suppress(blest.InputError):
            outcomes.append(blest.estimate(write(bytes(data), f"{seed}.parquet")).N)
    assert 20 < len(outcomes) < 195
