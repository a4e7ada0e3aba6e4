"""Stand-ins for what real robots and Wi-Fi do, laid over the embedded simulator."""

import math

import numpy as np
from support.collisions import to_block
from support.missions import TimedFleet

from covantage.team.fleet import Status


class LaggingFleet(TimedFleet):
    """Orders and clouds come half a second late, a third of reports and clouds never, and poses are noisy."""

    LAG, LOSS, NOISE = 0.5, 0.3, 0.004

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._chance, self._orders, self._under_way, self._heard = np.random.default_rng(5), [], [], {}

    def send(self, robot, goal):
        self._order(robot, lambda: TimedFleet.send(self, robot, goal))

    def stop(self, robot):
        self._order(robot, lambda: TimedFleet.stop(self, robot))

    def wait(self, seconds):
        while self._orders and self._orders[0][0] <= self.now():
            self._orders.pop(0)[2]()
        # A real camera keeps sending at rest; one lost frame of the simulator's would be 16 s of nothing.
        self._last_frame = {
            name: at if self.now() - at < 1 else -math.inf for name, at in self._last_frame.items()
        }
        super().wait(seconds)
        waiting = {robot for _, robot, _ in self._orders}
        for name, state in super().states().items():
            if self._chance.random() > self.LOSS:
                blur = self._chance.normal(0, self.NOISE, 3) * (1, 1, 0)
                status = Status.MOVING if name in waiting else state.status
                self._heard[name] = state._replace(
                    pose=state.pose.moved_to(state.pose.position + blur), status=status
                )

    def states(self):
        return dict(self._heard)

    def take_clouds(self):
        self._under_way += [cloud for cloud in super().take_clouds() if self._chance.random() > self.LOSS]
        due = [cloud for cloud in self._under_way if cloud.stamp + self.LAG <= self.now()]
        self._under_way = self._under_way[len(due) :]
        return due

    def _order(self, robot, act):
        self._orders.append((self.now() + self.LAG, robot, act))
        if robot in self._heard:
            self._heard[robot] = self._heard[robot]._replace(status=Status.MOVING)


def behind_glass(pane):
    """A fleet whose robots refuse any leg that touches this block, which depth cameras do not see."""

    class Refusing(TimedFleet):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.refusals, self._refusing = 0, set()

        def send(self, robot, goal):
            body = self.robots[robot]
            start = body.pose(self.now()).position
            leg = np.linspace(start, goal.position, 200)
            if math.dist(start, goal[:3]) > 0.02 and to_block(body.type, leg, pane)[1:].min() < 0.03:
                self.refusals += 1
                self._refusing.add(robot)
            else:
                self._refusing.discard(robot)
                super().send(robot, goal)

        def states(self):
            return {
                name: state._replace(status=Status.FAILED) if name in self._refusing else state
                for name, state in super().states().items()
            }

    return Refusing
