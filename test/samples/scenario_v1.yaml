# Every key of version 1. Later versions must read this file to the same meaning: never edit it.
version: 1
name: Halle Süd, east bay
world: {file: scans/hall.ply, scale: 0.001, axes: y-up, wall_height: 3}
resolution: 0.05
floor: -1.5
density_model: paper
tolerance: 0.02
min_contribution: 0.01
target:
  box:
    min: [4, -1, -1.5]
    max: [5.5, 1, 0.5]
  density: 2 mm/px
fleet:
  - name: rover
    kind: ground
    count: 2
    camera: {preset: kinect, range: [0.8, 4]}
    radius: 0.25
    margin: 0.1
    camera_offset: [0.1, -0.05]
    camera_height: 0.4
    pitch_deg: -5
    start: [[0, 0], [0, 1]]
  - name: drone
    kind: aerial
    count: 3
    camera:
      focal_mm: 10
      pixel_um: 10
      fov_deg: [40, 70]
    radius: 0.2
    camera_height: [0.5, 3]
    pitch_deg: [-30, 90]
  - name: mast
    kind: ground
    count: 1
    camera: {focal_px: 640, image_size: [1280, 720]}
    radius: 0
    camera_height: [1, 2]
keep_out:
  - box: {min: [2, 2, -1.5], max: [3, 3, 0]}
  - polygon: [[2, -3], [3, -3], [3, -2], [2, -2]]
    height: [0, 2]
allowed_area: {min: [-2, -5], max: [8, 5]}
objective:
  views: 1
  merge_norm: 3
  overlap_penalty: 0.1
  travel_penalty: 0.001
  max_incidence_deg: 70
sim:
  ground_speed: 0.25
  aerial_speed: 1
  turn_rate_deg: 45
  stop_error: 0.02
  stop_error_deg: 0.5
  depth_noise: 2
  faults:
    - {robot: drone_1, at: 3, kind: stall}
    - {robot: drone_1, at: 20, kind: recover}
