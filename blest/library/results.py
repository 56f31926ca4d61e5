"""What the library returns: a result's record, which can also show and convert itself."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from blest.analysis.result import EstimateRecord, ZRecord
from blest.analysis.scan_result import ScanRecord
from blest.errors import StrictError
from blest.library.keyword_wording import with_keywords_for_flags
from blest.messages.warning_table import failing_strict
from blest.options.stages import OutputOptions
from blest.report.flat_rows import (
    ESTIMATE_KEYS,
    as_record,
    further_keys,
    quantity_rows,
    scan_rows,
    summary_row,
)
from blest.report.terminal.estimate_table import report
from blest.report.terminal.page import Page, Span, as_text
from blest.report.terminal.scan_table import scan_report

if TYPE_CHECKING:
    import pandas as pd

R = TypeVar("R", bound="_Shown")


def _reworded(span: Span) -> Span:
    """Advice is always in colour, and users' own labels never are."""
    return span._replace(text=with_keywords_for_flags(span.text)) if span.style else span


class _Shown:
    def to_dict(self) -> dict[str, Any]:
        """The record that `--json` prints."""
        return as_record(self)

    def _report(self) -> Page:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text([[*map(_reworded, line)] for line in self._report()]).rstrip()

    def _repr_html_(self) -> str:
        import html

        return f"<pre>{html.escape(repr(self))}</pre>"


@dataclass(frozen=True, kw_only=True, repr=False)
class ZResult(_Shown, ZRecord):
    """What a sample says of Z. Its fields are the keys of the JSON, and it prints as the report."""

    def to_frame(self) -> "pd.DataFrame":
        """One row: the sizes, Z, and the codes of any warnings."""
        import pandas as pd

        return pd.DataFrame([summary_row(self)])

    def _report(self) -> Page:
        return report(self, messages=True)


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(ZResult, EstimateRecord):
    """A `ZResult` with the `estimates` and `histograms`, by name."""

    def to_frame(self) -> "pd.DataFrame":
        """A row for each quantity, with the verdict and the codes of any warnings."""
        import pandas as pd

        rows = quantity_rows(self.estimates, self.histograms)
        index = pd.Index([name for name, _ in rows], name="observable")
        numbers = [[row.get(key) for key in ESTIMATE_KEYS] for _, row in rows]
        further: dict[str, Any] = {k: [row.get(k) for _, row in rows] for k in further_keys(self)}
        return pd.DataFrame(numbers, index, ESTIMATE_KEYS, float).assign(
            trusted=self.trusted,
            warnings=summary_row(self)["warnings"],
            **further,
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class ScanResult(_Shown, ScanRecord):
    """The `ensembles` of a scan and its `points`. It prints as the report."""

    def to_frame(self) -> "pd.DataFrame":
        """A row for each point and quantity, as in CSV."""
        import pandas as pd

        columns, rows = scan_rows(self)
        numbers = dict.fromkeys(["temperature", *ESTIMATE_KEYS], float)
        return pd.DataFrame(rows, columns=columns).astype(numbers)

    def _report(self) -> Page:

        return scan_report(self, messages=True)


def handed_over(kind: type[R], record: Any, options: OutputOptions) -> R:
    """The record as a result, with its warnings in the library's words."""
    warnings = tuple(
        replace(w, message=with_keywords_for_flags(w.message)) for w in record.warnings
    )
    if options.strict and failing_strict(warnings, options.allow):
        raise StrictError("\n".join(f"{w.code}: {w.message}" for w in warnings))
    return kind(**vars(record) | {"warnings": warnings})
