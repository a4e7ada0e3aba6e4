"""Paints the bundled worlds' textures: python tools/paint_worlds.py"""

import math
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont
from scipy import ndimage

FOLDER = Path(__file__).parents[1] / "worlds" / "textures"


def noise(rng, size, *grains):
    """(height, width, 1) of about unit spread, with blotches of each of these sizes."""
    layers = [ndimage.gaussian_filter(rng.standard_normal(size[::-1]), grain) for grain in grains]
    return (sum(layer / layer.std() for layer in layers) / math.sqrt(len(grains)))[..., None]


def image_of(values):
    return Image.fromarray(np.clip(values, 0, 255).astype(np.uint8))


def varied(rng, colour, spread):
    return tuple(np.clip(colour + rng.normal(0, spread) + rng.normal(0, spread / 2, 3), 0, 255).astype(int))


def harbour(rng):
    """A town above the sea at dusk, in short brush strokes."""
    width, height, shore, sun = 2000, 1700, 1130, (1380, 560)
    stops = [0, 450, 850, shore, shore + 1, height]
    tints = np.array(
        [(28, 48, 112), (84, 116, 178), (244, 170, 104), (252, 208, 130), (58, 104, 140), (14, 40, 84)]
    )
    rows = np.column_stack([np.interp(np.arange(height), stops, band) for band in tints.T])
    image = image_of(np.broadcast_to(rows[:, None], (height, width, 3)))
    pen = ImageDraw.Draw(image)
    for x, y in rng.random((15000, 2)) * (width, shore):
        reach = math.dist((x, y), sun)
        glow, near = min(1, 1.25 * math.exp(-((reach / 210) ** 2))), math.exp(-((reach / 520) ** 2))
        way = near * 1j * complex(x - sun[0], y - sun[1]) / reach
        way += (1 - near) ** 2 * np.exp(0.6j * math.sin(x / 170 + y / 110))
        way *= rng.uniform(22, 50) / abs(way)
        colour = varied(rng, (1 - glow) * rows[int(y)] + glow * np.array([255, 240, 170]), 11)
        pen.line((x, y, x + way.real, y + way.imag), colour, 7)
    pen.rectangle((0, shore, width, height), (40, 80, 120))
    for x, y in rng.random((9000, 2)) * (width, height - shore) + (0, shore):
        glint = rng.random() < 0.8 * math.exp(-(((x - sun[0]) / (60 + (y - shore) / 3)) ** 2))
        colour = varied(rng, np.array([252, 208, 130]) if glint else rows[max(int(y), shore + 1)], 13)
        pen.line((x - rng.uniform(12, 34), y, x + 20, y + rng.normal(0, 2)), colour, 6)

    def ridge(x):
        return shore - 560 * math.exp(-(((x - 300) / 520) ** 2))

    pen.polygon([(0, shore), *((x, ridge(x)) for x in range(0, 1400, 10)), (1400, shore)], (38, 66, 58))
    walls = np.array([(238, 222, 188), (226, 160, 96), (200, 104, 82), (240, 200, 120), (170, 190, 196)])
    for base in range(640, shore + 10, 49):
        x = rng.uniform(-40, 0)
        while x < 1200:
            wide, tall = 22 * rng.integers(2, 5) + 12, 28 * rng.integers(2, 4) + 6
            if ridge(x + wide / 2) < base - 40:
                _house(rng, pen, x, base, wide, tall, walls[rng.integers(len(walls))])
            x += wide + rng.uniform(2, 26)
    for x, y, size in ((1750, 1200, 70), (1130, 1270, 110), (520, 1400, 170), (1620, 1540, 250)):
        _boat(pen, x, y, size)
    for x, y in rng.normal((820, 330), (150, 70), (11, 2)):
        pen.line((x - 20, y - 8, x - 8, y - 9, x, y, x + 8, y - 9, x + 20, y - 8), (24, 26, 44), 5)
    return image.reduce(2)


def _house(rng, pen, x, base, wide, tall, wall):
    pen.rectangle((x, base - tall, x + wide, base), varied(rng, wall, 9), (60, 40, 40), 2)
    roof = [(x - 5, base - tall), (x + wide / 2, base - tall - 24), (x + wide + 5, base - tall)]
    pen.polygon(roof, varied(rng, np.array([150, 58, 42]), 12))
    for left in np.arange(x + 12, x + wide - 12, 22):
        for top in range(base - tall + 9, base - 20, 28):
            pen.rectangle(
                (left, top, left + 10, top + 16), (255, 232, 120) if rng.random() < 0.4 else (44, 40, 62)
            )


def _boat(pen, x, y, size):
    def shape(*corners):
        return [(x + size * across, y - size * up) for across, up in corners]

    pen.polygon(shape((-0.55, 0.1), (0.6, 0.12), (0.42, -0.06), (-0.45, -0.06)), (70, 34, 28))
    pen.polygon(shape((-0.02, 1.2), (-0.02, 0.17), (-0.52, 0.2)), (248, 238, 214))
    pen.polygon(shape((0.03, 1.05), (0.03, 0.17), (0.52, 0.17)), (206, 74, 52))
    for up in np.arange(0.3, 1.1, 0.11):
        pen.line(shape((-0.02, up), (-0.5 * (1.2 - up), up)), (170, 150, 124), 3)
    pen.line(shape((0.6, 0.12), (0, 1.28), (0, 0.1)), (36, 24, 24), 4)


def circles(rng):
    image = Image.new("RGB", (1000, 800), (236, 222, 196))
    inks = [(176, 58, 46), (232, 170, 60), (40, 78, 120), (36, 36, 40), (236, 222, 196)]
    for x, y, radius in rng.uniform((0, 0, 50), (1000, 800, 190), (26, 3)):
        for ring in np.arange(radius, 8, -26):
            ImageDraw.Draw(image).ellipse((x - ring, y - ring, x + ring, y + ring), inks[rng.integers(5)])
    return image.reduce(2)


def concrete(rng, size, colour, cracks):
    image = image_of(colour + 4 * noise(rng, size, 1.2, 5, 40)).resize((2 * size[0], 2 * size[1]))
    pen = ImageDraw.Draw(image)
    for x, y, radius in rng.uniform((0, 0, 1), (*image.size, 4), (size[0] * size[1] // 1500, 3)):
        pen.ellipse((x - radius, y - radius, x + radius, y + radius), varied(rng, 0.7 * np.array(colour), 6))
    for x, y, heading, width in cracks:
        _crack(rng, pen, complex(x * image.width, y * image.height), heading, width)
    return image.reduce(2)


def _crack(rng, pen, at, heading, width):
    while width > 1:
        ahead = at + rng.uniform(8, 24) * np.exp(1j * (heading + rng.normal(0, 0.55)))
        pen.line((at.real, at.imag, ahead.real, ahead.imag), (46, 42, 38), round(width))
        at, width = ahead, width - rng.uniform(0.04, 0.14)
        if rng.random() < 0.05:
            _crack(rng, pen, at, heading + rng.choice((-0.9, 0.9)), 0.5 * width)


def column(rng):
    """Its four sides in a row, from -x round to +y: shear cracks, bared reinforcement, a surveyor's mark."""
    cracks = [(0, 0.5, 0.8, 11), (0.55, 0.62, 2.5, 9), (0.52, 0.97, -0.8, 10), (0.2, 0.15, 0.5, 6)]
    cracks += [(1, 0.8, 3.5, 7), (0.8, 0.45, 1.5, 5), (0.6, 0.52, 0.1, 4), (0.3, 1, -1.4, 5)]
    size = 1440, 1972
    image = concrete(rng, size, (206, 201, 188), cracks)
    core = image_of((138, 130, 118) + 20 * noise(rng, size, 1.5, 4))
    pen = ImageDraw.Draw(core)
    for y in range(20, size[1], 90):
        pen.line((0, y, size[0], y), (96, 52, 32), 7)
    for x in range(45, size[0], 90):
        pen.line((x, 0, x, size[1]), (128, 66, 36), 15)
        for y in range(0, size[1], 9):
            pen.line((x - 7, y, x + 7, y + 4), (78, 40, 26), 2)
    x, y = np.meshgrid(np.arange(size[0]), np.arange(size[1]))
    spalled = np.hypot((x - 400) / 230, (y - 1600) / 135) + 0.1 * noise(rng, size, 4, 16)[..., 0] < 1
    image.paste(core, mask=Image.fromarray(spalled))
    ImageDraw.Draw(image).text((170, 960), "C4", (214, 84, 24), ImageFont.load_default(105))
    return image


def wrapped_box():
    """A unit cube as OBJ, with one picture around its sides. SDF's own box would repeat it on each."""
    ring = [(-0.5, 0.5), (-0.5, -0.5), (0.5, -0.5), (0.5, 0.5)]
    lines = [f"v {x} {y} {z}" for z in (-0.5, 0.5) for x, y in ring]
    lines += [f"vt {u / 4} {v}" for v in (0, 1) for u in range(5)]
    lines += [f"vn {normal}" for normal in ("-1 0 0", "0 -1 0", "1 0 0", "0 1 0", "0 0 1", "0 0 -1")]
    faces = [((n, n), (n % 4 + 1, n + 1), (n % 4 + 5, n + 6), (n + 4, n + 5)) for n in (1, 2, 3, 4)]
    faces += [zip(corners, (1, 2, 7, 6), strict=True) for corners in ((5, 6, 7, 8), (4, 3, 2, 1))]
    for normal, (a, b, c, d) in enumerate(faces, 1):
        lines += ["f " + " ".join(f"{v}/{t}/{normal}" for v, t in half) for half in ((a, b, c), (a, c, d))]
    return "\n".join(["mtllib column.mtl", "o column", "usemtl plain", *lines, ""])


def door(rng):
    """A car door's inner panel."""
    image = image_of((168, 30, 32) + 3 * noise(rng, (2080, 1440), 2, 60))
    pen, steel, dark, font = ImageDraw.Draw(image), (196, 198, 202), (30, 30, 34), ImageFont.load_default
    pen.rounded_rectangle((110, 110, 1970, 1320), 110, (92, 90, 92), dark, 8)
    pen.rounded_rectangle((520, 240, 1880, 860), 80, (186, 158, 118), dark, 6)
    for x in range(600, 1840, 80):
        for y in range(270, 830, 26):
            pen.line((x, y, x, y + 14), (104, 78, 50), 5)
    pen.rounded_rectangle((400, 330, 820, 480), 70, dark, steel, 10)
    pen.rounded_rectangle((450, 385, 740, 428), 22, steel)
    pen.ellipse((250, 880, 630, 1260), (58, 58, 62), steel, 12)
    for ring in range(22, 170, 22):
        for angle in np.linspace(0, math.tau, ring * 2 // 7, endpoint=False):
            x, y = 440 + ring * math.cos(angle), 1070 + ring * math.sin(angle)
            pen.ellipse((x - 6, y - 6, x + 6, y + 6), (8, 8, 10))
    pen.rounded_rectangle((760, 1010, 1480, 1240), 50, (48, 48, 52), dark, 8)
    pen.rectangle((1540, 980, 1880, 1240), (244, 240, 224))
    for row, text in enumerate(("TYRE PRESSURE", "front  2.3 bar", "rear   2.1 bar")):
        pen.text((1560, 995 + 48 * row), text, dark, font(40))
    for x in np.cumsum(rng.integers(9, 20, 20)) + 1555:
        pen.line((x, 1155, x, 1225), dark, int(rng.integers(3, 9)))
    return image.reduce(2)


def courses(rng, size, block, colour, joint, spread):
    """Bricks or boards in staggered rows."""
    image = Image.new("RGB", size)
    for row, y in enumerate(range(0, size[1], block[1])):
        for x in range(-(row * 5 % 11) * block[0] // 11, size[0], block[0]):
            box = x, y, x + block[0], y + block[1]
            ImageDraw.Draw(image).rectangle(box, varied(rng, np.array(colour), spread), joint)
    return image.filter(ImageFilter.GaussianBlur(0.5))


def main():
    FOLDER.mkdir(exist_ok=True)
    rng = np.random.default_rng(1)
    textures = {
        "harbour": harbour(rng),
        "circles": circles(rng),
        "column": column(rng),
        "door": door(rng),
        "slab": concrete(rng, (600, 450), (140, 138, 132), [(0, 0.3, 0.4, 5), (0.7, 1, -1.7, 4)]),
        "boards": courses(rng, (940, 740), (120, 18), (168, 130, 88), (112, 82, 52), 5),
        "bricks": courses(rng, (390, 360), (66, 22), (160, 88, 66), (196, 188, 174), 9),
    }
    for name, image in textures.items():
        image.save(FOLDER / f"{name}.jpg", quality=76, optimize=True)
    (FOLDER / "column.obj").write_text(wrapped_box())
    (FOLDER / "column.mtl").write_text("newmtl plain\nKd 1 1 1\n")  # Gazebo warns of a mesh with no material


if __name__ == "__main__":
    main()
