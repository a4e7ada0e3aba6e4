# The inside of a car door, as seen from just above a cardboard box. The robots must not block each other.
# Level cameras fall short, however many photos they take. `pitch_deg: [-45, 45]` delivers it, as does `focal_px: 500`.
version: 1
world: door.sdf
resolution: 0.05
target:
  virtual_sensor:
    position: [0.8, 0.25, 0.45]
    rpy_deg: [0, 0, -5]
    focal_px: 700  # the paper asks for 6666: some 40 Mpx, where four Kinects hold 1.2
    fov_deg: [60, 45]
fleet:
  - name: create
    kind: ground
    count: 4
    camera: {focal_px: 531, fov_deg: [62, 48], range: [0.3, 6]}  # a Kinect
    radius: 0.17
    camera_height: 0.4
    pitch_deg: 0
    start: [[-1.8, -1.35], [-1.8, -0.45], [-1.8, 0.45], [-1.8, 1.35]]
