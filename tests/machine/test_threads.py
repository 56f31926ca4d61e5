import threading
import time

import pytest

from blest.machine.threads import map_on_threads


def test_maps_in_a_row_keep_their_order_and_share_their_threads():
    seen = set()

    def slowly(n):
        seen.add(threading.get_ident())
        time.sleep(0.001 * (n % 3))
        return n + 1

    before = threading.active_count()
    found = map_on_threads(slowly, map_on_threads(slowly, range(50), 2), 2)
    assert list(found) == list(range(2, 52))
    assert len(seen) <= 2
    assert threading.active_count() <= before


def test_a_thread_of_a_map_can_map_too():
    def total(n):
        return sum(map_on_threads(abs, range(n), 2))

    assert list(map_on_threads(total, range(6), 2)) == [0, 0, 1, 3, 6, 10]


def test_no_work_goes_on_after_an_error():
    done = []

    def work(n):
        time.sleep(0.01)
        done.append(1 / n)

    with pytest.raises(ZeroDivisionError):
        list(map_on_threads(work, range(100), 2))
    finished = len(done)
    time.sleep(0.03)
    assert len(done) == finished < 4
