from unittest.mock import Mock

import pytest

from covantage.ros.station.orders import Interrupted, Orders


def test_a_new_target_starts_a_mission_only_between_start_and_cancel():
    orders = Orders("first", Mock(), autostart=False)
    orders.retarget("second")
    assert orders.read() == ("second", False)
    orders.start()
    assert orders.read() == ("second", True)
    orders.finish()
    orders.retarget("third")
    assert (orders.read(), orders.phase("done")) == (("third", True), "waiting")
    orders.cancel()
    orders.retarget("fourth")
    assert (orders.read(), orders.phase("moving")) == (("fourth", False), "cancelled")


def test_a_target_that_comes_as_a_mission_ends_is_not_lost():
    orders = Orders("first", Mock(), autostart=True)
    orders.read()
    orders.retarget("second")
    with pytest.raises(Interrupted):
        orders.finish()
    assert orders.read() == ("second", True)


def test_cancelling_a_pause_drops_the_held_goals_before_the_robots_are_let_go():
    brakes = Mock()
    orders = Orders("first", brakes, autostart=True)
    orders.pause()
    orders.cancel()
    assert [call[0] for call in brakes.method_calls] == ["pause", "halt", "resume"]
