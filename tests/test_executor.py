import os
import threading

from gridq.support.executor import Machines, run_in_order


def test_a_slow_item_holds_up_neither_the_others_nor_their_order(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    passed = threading.Event()

    def work(_, item):
        if item == 20:
            passed.set()
        return item if item or passed.wait(30) else None

    assert list(run_in_order(work, None, range(200), Machines())) == list(range(200))


def test_items_are_drawn_only_as_threads_come_free(monkeypatch):
    """There may be billions."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    done, ahead = [], []

    def items():
        for item in range(200):
            ahead.append(item - len(done))
            yield item

    assert len(list(run_in_order(lambda _, item: done.append(item), None, items(), Machines()))) == 200
    assert max(ahead) <= 5
