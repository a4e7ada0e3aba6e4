version: 1
name: wall
target:
  virtual_sensor:
    position: [0.0, 0.0, 1.0]
    rpy_deg: [0.0, 0.0, 0.0]
    focal_px: 50.0
    fov_deg: [44.0, 44.0]
fleet:
- name: drone
  kind: aerial
  count: 1
  camera:
    focal_px: 40.0
    fov_deg: [60.0, 60.0]
  radius: 0.2
  camera_height: [0.5, 2.0]
  start:
  - [0.0, 0.0]
