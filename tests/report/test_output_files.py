import pytest

import blest
from blest.report.output_files import check_outputs, written
from tests.support import PLAIN_TEXT


def test_a_write_protected_file_is_kept(write):
    output = write("earlier", "w.csv")
    output.chmod(0o444)
    with pytest.raises(blest.InputError, match="write-protected"):
        check_outputs({"-o": output})
    with pytest.raises(blest.InputError, match="write-protected"), written(output):
        pass
    assert output.read_text() == "earlier"


@pytest.mark.parametrize(("keyword", "name"), [("weights", "w.csv"), ("plot", "p.png")])
def test_no_output_goes_where_the_next_read_would_take_it_in(keyword, name, write, tmp_path):
    folder = write(PLAIN_TEXT, "runs/a.csv").parent
    (tmp_path / "link").symlink_to(folder)
    for place in (folder, tmp_path / "link"):
        with pytest.raises(blest.UsageError, match="inside an input folder"):
            blest.estimate(folder, **{keyword: place / name})


def test_a_name_that_reading_skips_may_be_in_an_input_folder(write):
    folder = write(PLAIN_TEXT, "runs/a.csv").parent
    first = blest.estimate(folder, weights=folder / "_weights.csv")
    assert (folder / "_weights.csv").exists()
    assert blest.estimate(folder).N == first.N
