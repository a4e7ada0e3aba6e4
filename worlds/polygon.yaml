# Drones with downward cameras cover a nonconvex plot of open ground.
version: 1
density_model: paper
target:
  polygon: [[0, 0.4], [1.7, 0], [3.9, 0.3], [3.7, 3.0], [2.4, 3.2], [2.3, 1.7], [1.3, 1.5], [1.1, 2.4], [0, 2.3]]
  density: 300000  # px/m²
fleet:
  - name: drone
    kind: aerial
    count: 10
    camera: {focal_px: 1000, fov_deg: [40, 70]}  # a 10 mm lens on 10 µm pixels
    radius: 0
    camera_height: [0.3, 5]
    pitch_deg: 90
    start: [[0, -1], [0.9, -1], [1.8, -1], [2.7, -1], [3.6, -1],
            [0, -1.9], [0.9, -1.9], [1.8, -1.9], [2.7, -1.9], [3.6, -1.9]]
