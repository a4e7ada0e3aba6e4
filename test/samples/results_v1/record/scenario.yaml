version: 1
name: wall
target:
  virtual_sensor:
    position: [0.0, 0.0, 1.0]
    rpy_deg: [0, 0, 0]
    focal_px: 50
    fov_deg: [44, 44]
fleet:
- name: drone
  kind: aerial
  count: 1
  camera:
    focal_px: 40
    fov_deg: [60, 60]
  radius: 0.2
  camera_height: [0.5, 2]
  start:
  - [0.0, 0.0]
