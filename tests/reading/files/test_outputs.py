"""What blest writes into a folder is not read back from it as draws."""

import pytest
from click.testing import CliRunner

import blest
from blest.cli.group import blest as command_line
from blest.reading.files.outputs import without_outputs
from blest.reading.files.sources import find_sources
from tests.support import PLAIN_TEXT, assert_plain

LADDER = "beta,state,count,energy\n1,a,9,0\n1,b,3,1\n2,a,9,0\n2,b,1,1\n"


def run(*arguments):
    outcome = CliRunner().invoke(command_line, [*map(str, arguments), "--quiet"])
    assert outcome.exit_code == 0, outcome.output or outcome.exception


def files_read(paths, output):
    sources, _ = find_sources(map(str, paths))
    return [source.path for source in without_outputs(sources, [output, None])]


@pytest.mark.parametrize(
    ("command", "flag", "name"),
    [
        *(
            (command, "-o", f"result.{suffix}")
            for command in ("estimate", "solve-z", "scan")
            for suffix in ("json", "csv", "txt")
        ),
        *(("estimate", "--weights", f"w.{s}") for s in ("csv", "tsv", "csv.gz", "parquet")),
        ("merge", "-o", "all.parquet"),
    ],
)
def test_an_earlier_output_is_left_out(command, flag, name, write):
    draws = write(LADDER if command == "scan" else PLAIN_TEXT, "runs/a.csv")
    output = draws.parent / name
    run(command, draws, flag, output)
    assert output.stat().st_size
    assert files_read([draws.parent], output) == [str(draws)]


@pytest.mark.parametrize("grouping", [[], ["--by", "beta"]])
def test_a_command_that_writes_into_its_folder_can_be_run_again(grouping, write):
    folder = write("beta,state,count,logp\n1,a,9,0\n1,b,3,-1\n", "runs/a.csv").parent
    for name in ("result.json", "result.csv", "result.txt"):
        outputs = "-o", folder / name, "--weights", folder / "weights.csv"
        run("estimate", folder, *grouping, *outputs)
        first = (folder / name).read_text()
        run("estimate", folder, *grouping, *outputs)
        assert (folder / name).read_text() == first


def test_merging_twice_into_the_folder_counts_each_draw_once(write):
    folder = write(PLAIN_TEXT, "runs/a.csv").parent
    for _ in range(2):
        run("merge", folder, "-o", folder / "all.parquet")
    assert_plain(blest.estimate(folder / "all.parquet"))


def test_reports_and_plots_are_never_read_from_a_folder(write):
    draws = write(PLAIN_TEXT, "runs/a.csv")
    write(b"\x89PNG\r\n\x1a\n\0", "runs/figure.png")
    for name in ("result.json", "result.csv"):
        run("estimate", draws, "-o", draws.parent / name)
    assert_plain(blest.estimate(draws.parent))


@pytest.mark.parametrize("name", ["b.csv", "b.txt"])
def test_draws_that_an_output_names_stay_inputs(name, write):
    first, second = write(PLAIN_TEXT, "runs/a.csv"), write(PLAIN_TEXT, f"runs/{name}")
    assert files_read([first.parent], second) == [str(first), str(second)]


def test_a_merged_file_stays_an_input_if_it_is_named_or_alone(write, tmp_path):
    draws, merged = write(PLAIN_TEXT, "new/a.csv"), tmp_path / "old" / "all.parquet"
    merged.parent.mkdir()
    run("merge", draws, "-o", merged)
    for path in (merged, merged.parent):
        assert files_read([path, draws], merged) == [str(merged), str(draws)]
