"""A child with all that it starts: pause, resume, priority, memory, and their end."""

import os
import threading
import time

import psutil
import pytest

from coindrv.process import inside
from coindrv.process.mailbox import Mailbox
from coindrv.supervise.watch import Watch, serve
from tests.support import wait_for

MEGABYTES = 200


def _hoard(scratch):
    hoard = b"x" * (MEGABYTES << 20)
    inside.send("value", os.getpid())
    with open("count", "wb", 0) as count:
        while count.write(hoard[:1]):
            time.sleep(0.005)


def is_counting():
    before = wait_for(lambda: os.path.exists("count") and os.path.getsize("count"))
    time.sleep(0.2)
    return os.path.getsize("count") > before


def _hoard_from_another_thread(scratch):
    def start():
        watch = Watch(_hoard)
        watch.wait(meanwhile=lambda: watch.value and inside.send("value", watch.value))

    (thread := threading.Thread(target=start)).start()
    thread.join()


def _echo(scratch):
    return inside.wait_for_letter(Mailbox(scratch), "question")


@pytest.fixture
def family():
    watch = Watch(_hoard_from_another_thread)
    try:
        wait_for(lambda: serve([watch], bool) or watch.value, 60)
        yield watch.child, psutil.Process(watch.value)
    finally:
        watch.child.close()


def test_what_another_thread_has_started_is_measured_paused_and_ended(family):
    child, grandchild = family
    assert child.megabytes() > MEGABYTES + psutil.Process(child.pid).memory_info().rss / 1e6
    child.pause()
    wait_for(lambda: not is_counting(), 20)
    child.resume()
    wait_for(is_counting, 20)
    child.close()
    wait_for(lambda: not grandchild.is_running() or grandchild.status() == "zombie", 20)


def test_a_paused_child_gets_the_latest_letter_at_a_lower_priority():
    watch = Watch(_echo)
    watch.child.pause()
    watch.child.lower_priority()
    nice = psutil.Process(watch.child.pid).nice()
    assert nice == psutil.BELOW_NORMAL_PRIORITY_CLASS if psutil.WINDOWS else nice > os.nice(0)
    for text in ("first", "second"):
        watch.child.send("question", text)
    watch.child.resume()
    assert watch.wait().value == "second"


def test_a_letter_is_read_although_its_sender_still_holds_it(monkeypatch):
    """As on Windows, where a file has its new name before the renaming lets go of it."""
    refusals = [PermissionError(), PermissionError()]

    def held_at_first(*arguments):
        if refusals:
            raise refusals.pop()
        return open(*arguments)

    (mailbox := Mailbox("letters")).leave("answer", 42)
    monkeypatch.setattr("coindrv.process.mailbox.open", held_at_first, raising=False)
    assert (mailbox.collect("answer"), refusals, mailbox.collect("answer")) == (42, [], None)
