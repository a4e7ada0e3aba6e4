"""Clouds as drivers lay them out, read through the real sensor_msgs_py."""

import array

import numpy as np
import pytest

pytest.importorskip("sensor_msgs_py", reason="needs a ROS distribution")
pytest.importorskip("tf2_ros", reason="needs a ROS distribution")

from sensor_msgs.msg import PointCloud2, PointField

from covantage.ros.link import BadData
from covantage.ros.robot.camera import thinned

POINTS = np.random.default_rng(0).uniform(1, 4, (12, 16, 3)).astype(np.float32)


def cloud(number="<f4", row_padding=0, count=1):
    layout = np.dtype([("rgb", "u4"), *((axis, number) for axis in "xyz"), ("unused", "u4")])
    records = np.zeros(POINTS.shape[:2], layout)
    records["x"], records["y"], records["z"] = POINTS.transpose(2, 0, 1)
    rows = np.pad(records.view(np.uint8), [(0, 0), (0, row_padding)])
    datatype = PointField.FLOAT64 if "8" in number else PointField.FLOAT32
    fields = [
        PointField(name=axis, offset=layout.fields[axis][1], datatype=datatype, count=count) for axis in "xyz"
    ]
    return PointCloud2(
        height=12,
        width=16,
        fields=[PointField(name="rgb", datatype=PointField.UINT32, count=1), *fields],
        is_bigendian=">" in number,
        point_step=layout.itemsize,
        row_step=rows.shape[1],
        data=array.array("B", rows.tobytes()),
    )


@pytest.mark.parametrize(
    "layout", [{}, {"number": ">f4"}, {"number": "<f8"}, {"row_padding": 12}, {"count": 0}]
)
def test_every_layout_gives_the_same_points(layout):
    assert (thinned(cloud(**layout), 0) == POINTS).all()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda cloud: cloud.data.pop(),
        lambda cloud: cloud.fields.pop(),
        lambda cloud: setattr(cloud, "width", 0),
        lambda cloud: setattr(cloud, "height", 2**32 - 1),
        lambda cloud: setattr(cloud, "point_step", 4),
        lambda cloud: setattr(cloud.fields[1], "name", "y"),
        lambda cloud: setattr(cloud.fields[1], "offset", 2**32 - 1),
        lambda cloud: setattr(cloud.fields[1], "datatype", 99),
    ],
)
def test_a_spoilt_cloud_is_refused(spoil):
    message = cloud()
    spoil(message)
    with pytest.raises(BadData):
        thinned(message, 0)
