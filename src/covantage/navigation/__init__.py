"""Gets robots to their goals through the shared map: routes, straight legs and right of way.

Start with `dispatcher`, which sends each leg. `pathfinder` finds one robot's route, with `astar`'s kernels.
"""
