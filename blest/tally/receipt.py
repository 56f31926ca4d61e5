"""What is known of some rows besides their states, and how a merged file remembers it."""

from collections.abc import Mapping
from typing import NamedTuple

from blest.reading.batch import Remark, check_total, pool_remarks
from blest.reading.stamp import Stamp
from blest.stats.blocks import add
from blest.tally.order import Order

LOG_P = ""  # its name among the gaps, which no observable has

# These cast doubt on the rows themselves, so merging must not wash them out.
_LASTING = (
    *("rows-skipped", "unterminated-line", "commented-rows", "total-row", "mass-varies"),
    *("float-state", "unknown-spread", "spelling"),
)


class Receipt(NamedTuple):
    draws: int = 0
    order: Order = Order()
    remarks: tuple[Remark, ...] = ()
    # For each value, how far a state's rows differed within the tolerance, averaged over draws.
    gaps: Mapping[str, float] = {}

    def plus(self, other: "Receipt") -> "Receipt":
        return Receipt(
            check_total(self.draws + other.draws),
            add(self.order, other.order),
            pool_remarks(self.remarks + other.remarks),
            {
                name: max(self.gaps.get(name, 0.0), other.gaps.get(name, 0.0))
                for name in (*self.gaps, *other.gaps)
            },
        )

    def stamped(self, stamp: Stamp) -> Stamp:
        return stamp._replace(
            neighbours=self.order.neighbours,
            repeats=self.order.repeats,
            remarks=[remark for remark in self.remarks if remark.code.startswith(_LASTING)],
            gaps=dict(self.gaps),
        )


def receipt_of(stamp: Stamp | None) -> Receipt:
    """Without the draws, which are counted as the rows are read."""
    if stamp is None:
        return Receipt()
    return Receipt(0, Order(stamp.neighbours, stamp.repeats), tuple(stamp.remarks), stamp.gaps)
