from covantage.planning.model import Effort, Plan, Sensor, Shortfall
from covantage.pose import Pose
from covantage.report.verdict import limits
from covantage.scenario.load import load_scenario


def test_robots_that_stop_short_are_not_said_to_be_unable_to_get_near():
    def told(at_posts):
        sensors = (Sensor("drone_1", "drone", Pose(0, 0, 1), 0.4),) * 2
        plan = Plan(sensors, 0.03, 0, Shortfall(too_coarse=0.03), {2: at_posts}, Effort(10, 60, 2))
        return " ".join(limits(plan, load_scenario("museum")))

    assert "did not stop at the poses planned, which give 0.005" in told(0.005)
    assert "cannot get near enough" in told(0.028)
