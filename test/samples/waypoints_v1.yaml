# Written by covantage for Nav2's RViz panel, which takes orientation as w, x, y, z.
version: 1
waypoints:
  waypoint0:
    pose: [2.95, 0.4, -1.5]
    orientation: [0.70710678, 0.0, 0.0, 0.70710678]
