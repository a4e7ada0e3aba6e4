# A column that threatens to fall, to be imaged from every side by robots that pick their way through rubble.
# One photo each falls short. With `photos: any` on both robot types, ten photos deliver it; see also `survey`.
version: 1
world: building.sdf
resolution: 0.1
target:
  box:
    min: [0.75, -0.25, 0.1]
    max: [1.7, 0.7, 1.5]
  density: 500000  # px/m², about 1.4 mm a pixel
fleet:
  - name: create
    kind: ground
    count: 4
    camera: {focal_px: 531, fov_deg: [62, 48], range: [0.3, 6]}  # a Kinect
    radius: 0.17
    camera_height: 0.4
    pitch_deg: 0
    start: [[-2.8, -1.35], [-2.8, -0.45], [-2.8, 0.45], [-2.8, 1.35]]
  - name: drone
    kind: aerial
    count: 4
    camera: {focal_px: 531, fov_deg: [62, 48], range: [0.3, 6]}
    radius: 0.2
    camera_height: [0.5, 2.4]
    pitch_deg: [-30, 60]
    start: [[-1.9, -1.35], [-1.9, -0.45], [-1.9, 0.45], [-1.9, 1.35]]
