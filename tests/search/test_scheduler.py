"""The scheduler's rules, on scripted subsolvers and a clock that the test moves."""

import math

import pytest

from coindrv.search.scheduler import Pace, Scheduler, Subsolver

TICK = 0.01


class Scripted(Subsolver):
    """As a process, it runs until it is paused. It gains once in every `period` of its own time."""

    overrun = 0.0

    def __init__(self, pace, period=math.inf, ends_after=math.inf):
        super().__init__("scripted", pace)
        self.period, self.ends_after = period, ends_after
        self.is_running, self.ran, self.first_turn = False, 0.0, None

    is_ready = property(lambda self: self.ran < self.ends_after)
    has_yielded = property(lambda self: not self.is_ready)

    def take_turn(self, length):
        self.is_running = True

    def pause(self):
        self.is_running = False

    def tick(self, now):
        if self.is_running and self.is_ready:
            self.first_turn = now if self.first_turn is None else self.first_turn
            if (self.ran + TICK) // self.period > self.ran // self.period:
                self.note_gain()
            self.ran += TICK


def shares(subsolvers, seconds, lanes=1):
    now = 0.0
    scheduler = Scheduler(subsolvers, lambda: now, lanes)
    while now < seconds and scheduler.step():
        assert sum(each.is_running for each in subsolvers) <= lanes
        for each in subsolvers:
            each.tick(now)
        now += TICK
    return [each.ran / seconds for each in subsolvers]


def test_time_follows_the_shares():
    found = shares([Scripted(Pace(share)) for share in (1, 2, 5)], 100)
    assert found == pytest.approx([1 / 8, 2 / 8, 5 / 8], abs=0.02)


def test_a_late_starter_waits_and_does_not_catch_up():
    late = Scripted(Pace(head_start=40))
    assert shares([Scripted(Pace()), late], 100) == pytest.approx([0.7, 0.3], abs=0.02)
    assert late.first_turn >= 40


@pytest.mark.parametrize(("seconds", "share"), [(8, 0.15), (125, 0.06), (1000, 0.03)])
def test_what_gains_nothing_costs_ever_less(seconds, share):
    found = shares([Scripted(Pace()), Scripted(Pace(patience=0.3))], seconds)
    assert found[1] == pytest.approx(share, rel=0.2)  # 0.3 t^(2/3) of t


def test_what_keeps_gaining_gets_more_but_leaves_the_floor():
    assert shares([Scripted(Pace()), Scripted(Pace(patience=0.3), period=0.05)], 100)[1] > 0.7
    found = shares([Scripted(Pace(floor=0.5)), Scripted(Pace(9, patience=0.3), period=0.05)], 100)
    assert found == pytest.approx([0.5, 0.5], abs=0.02)


def test_idle_lanes_go_to_those_without_patience():
    subsolvers = [Scripted(Pace(floor=1)), *(Scripted(Pace(patience=0)) for _ in range(2))]
    assert shares(subsolvers, 100, lanes=2) == pytest.approx([1, 0.5, 0.5], abs=0.02)


def test_the_lane_of_one_that_ends_goes_to_the_others():
    subsolvers = [Scripted(Pace(floor=1), ends_after=10), Scripted(Pace(head_start=50))]
    assert shares(subsolvers, 100) == pytest.approx([0.1, 0.9], abs=0.01)


class Counting(Subsolver):
    """It needs `slowness` looks to end a turn."""

    def __init__(self, name, cost, slowness, order):
        super().__init__(name, Pace())
        self.cost, self.slowness, self.order, self.left, self.done = cost, slowness, order, 0, 0.0

    has_yielded = property(lambda self: self.left <= 0)
    work = property(lambda self: self.done)

    def take_turn(self, length):
        self.order.append(self.name)
        self.left, self.done = self.slowness, self.done + self.cost


@pytest.mark.parametrize("lanes", [1, 2])
def test_without_a_clock_the_order_does_not_depend_on_speed(lanes):
    def order_with(*slowness):
        order = []
        subsolvers = [Counting(k, k + 1, slow, order) for k, slow in enumerate(slowness)]
        scheduler = Scheduler(subsolvers, None, lanes)
        while len(order) < 66:
            scheduler.step()
            for each in subsolvers:
                each.left -= 1
        return order

    order = order_with(1, 1, 1)
    assert order == order_with(7, 1, 3)
    assert order.count(0) > order.count(1) > order.count(2) > 0
