version: 1
target:
  polygon: [[0, 0], [6, 0], [6, 2], [0, 2]]
  density: 4 mm/px
fleet:
  - {name: Mavic, kind: aerial, count: 2, camera: kinect, radius: 0.2, camera_height: [1, 3],
     pitch_deg: [0, 90], start: [[-2, 0], [-2, 2]], photos: any, endurance: 600}
  - {name: rover, kind: ground, count: 1, camera: kinect, radius: 0.2, camera_height: 0.4,
     start: [[-4, 0]], photos: 12}
objective: {overlap: 3, parallax_deg: 15}
sim: {photo_seconds: 2, aerial_speed: 1}
