"""Which faces of an OctoMap or an inside-out mesh face open air: those that can be flown to and seen."""

from dataclasses import replace
from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np

from covantage.coverage.samples import Samples
from covantage.coverage.site import Site
from covantage.scenario.model import Camera, Objective, RobotType, Scenario
from covantage.search.moves import attainable_sharpness

if TYPE_CHECKING:
    from covantage.coverage.site import World


def needs_probing(world: "World") -> bool:
    return world.hollow or (world.two_sided and not world.sides_from)


class OpenAir:
    """It asks a small, free camera and not the fleet, whose own limits must still count as error."""

    def __init__(
        self, scenario: Scenario, world: "World", starts: list[np.ndarray], window: np.ndarray
    ) -> None:
        heights = 0.0, float(window[1, 2] - scenario.floor)
        camera = Camera(1000.0, (90.0, 90.0))
        probe = RobotType("probe", "aerial", max(len(starts), 1), camera, 0.0, heights, (-90.0, 90.0))
        anywhere = replace(scenario, fleet=(probe,), keep_out=(), objective=Objective())
        self._site = Site(anywhere, world, dict(zip_longest(probe.robot_names, starts)), window)
        self._two_sided, self._hollow = world.two_sided, world.hollow

    def facing_out(self, samples: Samples) -> Samples:
        """Turns a mesh's normals outward, and drops the inner faces of an OctoMap's shells."""
        seen = self._seen(samples, samples.normals)
        if self._two_sided:
            flipped = ~seen & self._seen(samples, -samples.normals)
            samples = samples._replace(normals=np.where(flipped[:, None], -samples.normals, samples.normals))
            seen |= flipped
        if self._hollow and seen.any():
            return samples.take(np.flatnonzero(seen))._replace(pixels=samples.pixels * float(seen.mean()))
        return samples

    def _seen(self, samples: Samples, normals: np.ndarray) -> np.ndarray:
        from_a_metre = Samples(samples.points, normals, np.full(len(normals), 1e6))
        attainable = attainable_sharpness(self._site.problem(from_a_metre), 0, tries=12, enough=0.1)
        return attainable.ravel()[: len(normals)] >= 0.1
