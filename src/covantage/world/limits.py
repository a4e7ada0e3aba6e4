"""The most that a world may hold. docs/worlds.md states each of these."""

from covantage.errors import InputError

MESH_BYTES = 512 * 2**20
PLY_BYTES = PCD_BYTES = 2**30
COLLADA_BYTES = 256 * 2**20
FILE_BYTES = 64 * 2**30  # of the formats that are read piece by piece
WIDE_TEXT_BYTES = 512 * 2**20  # UTF-16 is read in one piece
OCTOMAP_BYTES = 256 * 2**20
SDF_BYTES = 32 * 2**20
XML_NESTING = 100
XML_ELEMENTS = 1_000_000
MODEL_NESTING = 32  # of SDF models and includes together
PARTS = 100_000  # with every include or instance expanded
SDF_PLACEMENTS = 500_000  # the same, counting a part once for each model around it
POLYGON_CORNERS = 2000
TEXTURE_SIDE = 2048  # larger textures are shrunk
TRIANGLES = 8_000_000
POINTS = 200_000_000
OCTREE_NODES = 50_000_000
VOXEL_FACES = 5_000_000  # in the part of an OctoMap that is in use
CLOUD_CELLS = 1_500_000  # a cloud is thinned until no more points than this are left
BAG_CLOUDS = 1000  # of each topic, spread evenly over a longer recording
BAG_RECORD_BYTES = 2**30  # of one message or chunk
BAG_RANGE = 30.0  # metres from the sensor
COORDINATE = 1e8  # survey grids reach about 1e7 m


def check(count: float, limit: int, what: str, fix: str = "crop or thin it") -> None:
    if count > limit:
        raise InputError(f"it has more than the limit of {limit:,} {what}; {fix}")
