"""Algorithm 1 as printed, written the plain way: numpy, DEAP, and one OctoMap `castRay` call per ray.

It shares the target's samples and the paper's settings with `cc-paper`, and none of its kernels.
"""

import copy
import math

import numpy as np
from deap import base, cma
from octomaps import octree_of, surface_voxels
from scipy.spatial import KDTree

from covantage.picture.rays import distance_to_bodies
from covantage.pose import Pose
from covantage.search.baselines.paper import FIRST_STEP, LEAST_VARIANCE, OFFSPRING, PATIENCE, STAGNATION


class Cost(base.Fitness):
    weights = (-1.0,)


class Candidate(list):
    def __init__(self, values):
        super().__init__(values)
        self.fitness = Cost()


class Sensor:
    """A posed robot, and how sharply it sees each sample when no other robot is in the way."""

    def __init__(self, robot, pose, sharpness):
        self.robot, self.pose, self.sharpness = robot, pose, sharpness


class Model:
    """The cost of equation 9 on an OctoMap."""

    def __init__(self, setting, samples, window):
        self.scenario, self.samples, self.window = setting.scenario, samples, window
        self._voxel = setting.resolution
        self._tree = octree_of(setting.world, self._voxel)
        occupied = surface_voxels(setting.world, self._voxel)
        self._solid = KDTree(occupied)
        self._solid_flat = KDTree(occupied[(occupied[:, 2] > 0.05) & (occupied[:, 2] < 0.45), :2])
        self._lifted = samples.points + 1.1 * self._voxel * samples.normals  # clear of their own voxels
        self.evaluations = 0

    def bounds(self, robot):
        pitch = np.radians(robot.pitch_deg)
        low = [*self.window[0, :2], robot.camera_height[0], -math.inf, pitch[0]]
        return np.array(low), np.array([*self.window[1, :2], robot.camera_height[1], math.inf, pitch[1]])

    def fits(self, robot, pose, others):
        solid, place = (self._solid_flat, pose[:2]) if robot.is_ground else (self._solid, pose[:3])
        if solid.query(place)[0] < robot.radius + self._voxel / 2:
            return False
        return all(
            math.dist(pose[:3], other.pose[:3]) > robot.radius + other.robot.radius for other in others
        )

    def sensor(self, robot, pose):
        camera, eye, samples = robot.camera, pose.position, self.samples
        rays = samples.points - eye
        depth, left, up = (rays @ pose.camera_to_world).T
        facing = -np.einsum("ij,ij->i", rays, samples.normals)
        seen = (depth > camera.range[0]) & (depth <= camera.range[1]) & (facing > 0)
        seen &= (np.abs(left) <= depth * camera.half_tangents[0]) & (
            np.abs(up) <= depth * camera.half_tangents[1]
        )
        towards, end = self._lifted - eye, np.zeros(3)
        lengths = np.linalg.norm(towards, axis=1)
        for ray in np.flatnonzero(seen):
            seen[ray] = not self._tree.castRay(eye, towards[ray], end, True, lengths[ray])
        sharpness = np.zeros(len(seen))
        sharpness[seen] = camera.focal_px**2 * facing[seen] / depth[seen] ** 3 / samples.needed[seen]
        return Sensor(robot, pose, np.minimum(sharpness, 1))

    def cost(self, sensors):
        self.evaluations += 1
        best = np.zeros(len(self.samples.points))
        for sensor in sensors:
            seen, eye = np.flatnonzero(sensor.sharpness > best), sensor.pose.position
            rays = self.samples.points[seen] - eye
            lengths = np.linalg.norm(rays, axis=1)
            ahead = sensor.pose.camera_to_world[:, 0]
            bodies = [
                (other.robot, other.pose.position)
                for other in sensors
                if (other.pose.position - eye) @ ahead > 0
            ]
            seen = seen[distance_to_bodies(eye, rays / lengths[:, None], bodies, 0.0) > lengths]
            best[seen] = sensor.sharpness[seen]
        return 1 - best.mean()


class Species:
    def __init__(self, model, robot, others, rng):
        self._model, (self._low, self._high) = model, model.bounds(robot)
        self._free = self._high > self._low
        while True:
            pose = Pose(
                *rng.uniform(*np.nan_to_num([self._low, self._high], posinf=math.pi, neginf=-math.pi))
            )
            if model.fits(robot, pose, others):
                break
        self.sensor = model.sensor(robot, pose)
        self.strategy = cma.StrategyOnePlusLambda(
            Candidate(np.array(pose)[self._free]), FIRST_STEP, lambda_=OFFSPRING
        )

    def step(self, others):
        """Lines 5 to 13."""
        model, strategy, robot = self._model, self.strategy, self.sensor.robot
        held = strategy.parent.fitness.values = (model.cost([*others, self.sensor]),)
        children = strategy.generate(Candidate)
        for child in children:
            values = self._low.copy()
            child[:] = values[self._free] = np.clip(child, self._low[self._free], self._high[self._free])
            child.fitness.values = (math.inf,)
            if model.fits(robot, pose := Pose(*values), others):
                sensor = model.sensor(robot, pose)
                child.fitness.values = (model.cost([*others, sensor]),)
                if child.fitness.values <= held:
                    self.sensor, held, chosen = sensor, child.fitness.values, child
                    children = [chosen, *(other for other in children if other is not chosen)]
        before = copy.copy(strategy)
        strategy.update(children)
        strategy.sigma = min(strategy.sigma, 5.0)
        if not np.all(np.diag(strategy.sigma**2 * strategy.C) > LEAST_VARIANCE):
            strategy.sigma, strategy.C, strategy.A = before.sigma, before.C, before.A


def optimise(model, seed):
    """The best network found, as Sensors."""
    rng, population = np.random.default_rng(seed), []
    np.random.seed(seed)  # DEAP draws from this one

    def network(but=None):
        return [species.sensor for species in population if species is not but]

    def add_species():
        used = [sensor.robot for sensor in network()]
        if spare := [robot for robot in model.scenario.fleet if used.count(robot) < robot.count]:
            population.append(Species(model, spare[rng.integers(len(spare))], network(), rng))

    add_species()
    best, best_cost, costs, idle = [], 1.0, [], 0
    while idle < PATIENCE and best_cost > model.scenario.tolerance:
        for species in population:
            species.step(network(but=species))
        costs.append(cost := model.cost(network()))
        best, best_cost, idle = (
            (network(), cost, 0) if cost < best_cost - 1e-5 else (best, best_cost, idle + 1)
        )
        span = 5 * len(population)
        if len(costs) > span and cost > (1 - STAGNATION) * costs[-1 - span]:
            least = max((1 - cost) / (4 * len(population)), 1e-9)
            population = [species for species in population if model.cost(network(species)) - cost >= least]
            for species in population:
                species.strategy.sigma *= 2
            add_species()
            costs = []
    return best
