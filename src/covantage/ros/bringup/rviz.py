"""RViz, opened on the scenario's own ground."""

import math

import yaml

from covantage.resources import share_folder
from covantage.ros.bringup.process import Process
from covantage.ros.framing import first_view
from covantage.scenario.model import Scenario

_CONFIG = "covantage.rviz"


def rviz(scenario: Scenario) -> Process:
    config = yaml.safe_load((share_folder() / "config" / _CONFIG).read_text())
    shown, view = config["Visualization Manager"], first_view(scenario)
    x, y, z = view.focus.tolist()
    shown["Views"]["Current"] |= {
        "Focal Point": {"X": x, "Y": y, "Z": z},
        "Distance": view.distance,
        "Yaw": view.yaw,
        "Pitch": view.pitch,
    }
    grid = next(display for display in shown["Displays"] if display["Name"] == "Grid")
    grid |= {
        "Offset": {"X": round(x), "Y": round(y), "Z": float(scenario.floor)},
        "Cell Size": 10 ** max(0, math.ceil(math.log10(view.distance / grid["Plane Cell Count"]))),
    }
    text = yaml.safe_dump(config, sort_keys=False)
    return Process("rviz2", "rviz2", arguments=("-d", _CONFIG), files={_CONFIG: text})
