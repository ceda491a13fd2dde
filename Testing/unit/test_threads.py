import threading
import weakref

import numpy as np
import pytest

from impec_brainseg.numerics.threads import thread_map, together, use_threads


@pytest.mark.parametrize("count", [1, 2, 5])
def test_nested_maps_keep_their_order_on_no_more_threads_than_allowed(count):
    seen = set()

    def product(row, column):
        seen.add(threading.get_ident())
        return row * column

    with use_threads(count), use_threads(None):
        table = thread_map(lambda row: thread_map(lambda column: product(row, column), range(30)), range(30))
    assert table == np.outer(range(30), range(30)).tolist()
    assert len(seen) <= count


def test_tasks_run_at_the_same_time():
    meeting = threading.Barrier(2, timeout=30)
    with use_threads(2):
        assert sorted(together(meeting.wait, meeting.wait)) == [0, 1]


def test_the_first_task_s_fault_is_raised_though_another_s_came_sooner():
    second_failed = threading.Event()

    def first():
        second_failed.wait(30)
        raise IndexError("first")

    def second():
        second_failed.set()
        raise ValueError("second")

    with use_threads(2), pytest.raises(IndexError, match="first"):
        together(first, second)


def test_a_busy_pool_keeps_no_results_alive():
    done = threading.Event()

    def is_freed():
        kept = weakref.ref(thread_map(np.zeros, [3, 4])[0])
        try:
            return kept() is None
        finally:
            done.set()

    with use_threads(2):
        assert together(is_freed, lambda: done.wait(30))[0]
