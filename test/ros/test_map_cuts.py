"""The shared map, cut at a robot's height."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason='needs ROS: pip install ".[ros]"')

from covantage.mapping.clouds import Cloud
from covantage.mapping.shared_map import SharedMap
from covantage.onboard.detour import FREE, OCCUPIED, UNKNOWN, FloorGrid
from covantage.ros import messages
from covantage.ros.link import BadData
from covantage.ros.station.map_cuts import cut_map

SHIFT = np.array([0.08, -0.04])  # the robot believes itself that far from where it is
WINDOW = FloorGrid.around(np.array([-1.0, -0.5]), np.array([1.0, 0.5]), 1.0)


@pytest.mark.parametrize("resolution", [0.05, 0.2])
def test_a_table_top_blocks_only_the_robots_that_are_too_tall_for_it(resolution):
    shared_map = SharedMap(resolution)
    x, y = np.mgrid[0.3:0.9:0.01, -0.5:-0.1:0.01].reshape(2, -1)
    top = np.column_stack([x, y, np.full(len(x), 0.5)])
    shared_map.add(Cloud("", 0.0, np.array([0.6, -0.3, 1.5]), top, np.empty((0, 3))))
    shared_map.presume_free(np.zeros(3), 1.4, 0.0, 1.0)
    places = (
        np.array([(0.32, -0.48), (0.87, -0.13), (0.23, -0.3), (0.6, -0.03), (-0.6, 0.3), (1.9, 1.4)]) - SHIFT
    )

    tall = messages.read_floor_grid(messages.to_floor_grid(0, cut_map(shared_map, WINDOW, 0.55, SHIFT)))
    assert tall.at(places).tolist() == [OCCUPIED, OCCUPIED, FREE, FREE, FREE, UNKNOWN]
    assert cut_map(shared_map, WINDOW, 0.45, SHIFT).at(places).tolist() == [FREE] * 5 + [UNKNOWN]


def test_an_empty_map_is_unknown_and_a_short_message_is_refused():
    message = messages.to_floor_grid(0, cut_map(SharedMap(0.1), WINDOW, 0.45, SHIFT))
    assert set(message.data) == {UNKNOWN}
    message.data.pop()
    with pytest.raises(BadData):
        messages.read_floor_grid(message)
