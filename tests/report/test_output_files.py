import pytest

import blest
from blest.report.output_files import check_outputs, written


def test_a_write_protected_file_is_kept(write):
    output = write("earlier", "w.csv")
    output.chmod(0o444)
    with pytest.raises(blest.InputError, match="write-protected"):
        check_outputs({"-o": output})
    with pytest.raises(blest.InputError, match="write-protected"), written(output):
        pass
    assert output.read_text() == "earlier"
