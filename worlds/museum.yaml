# A painting, wanted sharper than any one robot can take it, and hung too high for the ground robots.
version: 1
world: museum.sdf
resolution: 0.1
target:
  virtual_sensor:
    position: [2.0, -0.6, 2.2]
    rpy_deg: [0, 0, 0]
    focal_px: 1000
    fov_deg: [35, 30]
fleet:
  - name: create
    kind: ground
    count: 4
    camera: {focal_px: 531, fov_deg: [62, 48], range: [0.3, 6]}  # a Kinect
    radius: 0.17
    camera_height: 0.4
    pitch_deg: 0
    start: [[-3.3, -1.35], [-3.3, -0.45], [-3.3, 0.45], [-3.3, 1.35]]
  - name: drone
    kind: aerial
    count: 4
    camera: {focal_px: 531, fov_deg: [62, 48], range: [0.3, 6]}
    radius: 0.2
    camera_height: [0.5, 3.4]
    pitch_deg: [-30, 60]
    start: [[-2.4, -1.35], [-2.4, -0.45], [-2.4, 0.45], [-2.4, 1.35]]
