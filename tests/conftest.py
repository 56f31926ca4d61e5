import itertools
import os

import pytest
from hypothesis import settings

# Before NumPy is imported: the tests run side by side, and BLAS would take every core in each.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support")


@pytest.fixture
def write(tmp_path):
    """Write text, bytes, or columns (as CSV or Parquet, by the name) to a new file."""
    import pandas as pd

    numbers = itertools.count()

    def to_file(content, name=None):
        path = tmp_path / (name or f"sample{next(numbers)}.csv")
        path.parent.mkdir(exist_ok=True)
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif path.suffix == ".parquet":
            pd.DataFrame(content).to_parquet(path, row_group_size=20_000)
        else:
            pd.DataFrame(content).to_csv(path, index=False)
        return path

    return to_file
