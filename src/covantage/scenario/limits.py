"""The most that a scenario may ask for. docs/scenarios.md states each of these."""

FILE_BYTES = 4 * 2**20
NESTING = 20
VALUES = 200_000  # with every YAML alias expanded
ROBOTS = 1000
PHOTOS = 5000  # in one plan; ordering them takes memory by the square of their number
NAME_LENGTH = 40
RESOLUTION = (0.005, 10.0)
COORDINATE = 1e8  # survey grids reach about 1e7 m
LENGTH = 1e4  # of a height, a radius or a range
IMAGE_SIDE = 100_000  # pixels
POLYGON_CORNERS = 2000
KEEP_OUT_BOXES = 10_000
MAP_PIXELS = 80_000_000
