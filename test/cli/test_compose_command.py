"""`covantage compose`, on a device with two lenses that is held askew, in a world whose z is not up."""

import shutil

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation
from skimage.metrics import structural_similarity
from support.poster import seen_from

from covantage.cli import main
from covantage.picture.photo import Lens, rigid

DEPTH = Lens((160, 120), (146, 146), (80, 60))
COLOUR = Lens((240, 180), (197, 197), (122, 88), (-0.1, 0.02, 0, 0, 0))
DEPTH_TO_COLOUR = rigid(Rotation.from_rotvec((0.01, -0.01, 0)).as_matrix(), (-0.05, 0, 0))
TO_USERS = rigid(Rotation.from_rotvec((1, 2, 0.5)).as_matrix(), (500_000, 4_000_000, 30))


def held(x, y, z, roll, yaw=0):
    return rigid(Rotation.from_euler("zxz", (roll, -90, yaw - 90), degrees=True).as_matrix(), (x, y, z))


def colour_from(pose):
    return seen_from(pose @ np.linalg.inv(DEPTH_TO_COLOUR), COLOUR)[0]


WANTED = held(0.5, 0, 1, 12)


@pytest.fixture(scope="module")
def taken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photos")
    poses = held(0.5, 0.3, 1.1, 25, 3), held(0.4, -0.3, 1.1, -10), held(0.5, 0, 0.8, 170)
    for number, (pose, gain) in enumerate(zip(poses, (0.8, 1, 1.25), strict=True)):
        millimetres = (1000 * seen_from(pose, DEPTH)[1]).astype(np.uint16)
        millimetres[20:30, 20:30], millimetres[70:80, 90:100] = 0, 65535
        Image.fromarray(millimetres).save(folder / f"f.{number}.depth.png")
        Image.fromarray((gain * colour_from(pose)).clip(0, 255).astype(np.uint8)).save(
            folder / f"f.{number}.color.png"
        )
        np.savetxt(folder / f"f.{number}.pose.txt", TO_USERS @ pose)
    for name, lens in (("camera", DEPTH), ("color", COLOUR)):
        (fx, fy), (cx, cy) = lens.focal, lens.centre
        np.savetxt(folder / f"{name}-intrinsics.txt", [[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    np.savetxt(folder / "color-distortion.txt", COLOUR.distortion)
    np.savetxt(folder / "depth-to-color.txt", DEPTH_TO_COLOUR)
    np.savetxt(folder / "at.txt", TO_USERS @ WANTED)
    return folder


@pytest.fixture
def folder(taken, tmp_path):
    return shutil.copytree(taken, tmp_path / "photos")


def compose(folder, out="view.png"):
    return main(["compose", str(folder), "--at", str(folder / "at.txt"), "--out", str(folder / out)])


def result(folder):
    with Image.open(folder / "view.png") as image:
        return np.asarray(image)[..., :3], np.asarray(image)[..., 3]


def test_the_picture_is_what_the_colour_camera_would_take(folder, capsys):
    (folder / "lost.color.png").write_bytes((folder / "f.0.color.png").read_bytes())
    assert compose(folder) == 0 and "left out 1 of 4 photos" in capsys.readouterr().err
    (picture, alpha), truth = result(folder), colour_from(WANTED)
    assert (alpha == 255).mean() > 0.97 and np.isin(alpha, (0, 255)).all()
    inner = np.s_[20:-20, 20:-20]
    assert structural_similarity(picture[inner], truth[inner], channel_axis=2) > 0.93
    brightness = (picture[inner].mean(axis=2) / truth[inner].mean(axis=2)).reshape(7, 20, 10, 20).mean((1, 3))
    assert np.ptp(brightness) < 0.04


@pytest.mark.parametrize(("yaw", "least", "most"), [(40, 0.3, 0.7), (180, 0, 0)])
def test_what_no_photo_shows_is_transparent(folder, yaw, least, most):
    np.savetxt(
        folder / "at.txt", TO_USERS @ held(0.5, 0, 1, 0, yaw), delimiter=",", header="typed", newline="\r\n"
    )
    assert compose(folder) == 0
    _, alpha = result(folder)
    assert least <= (alpha > 0).mean() <= most and not alpha[:, :20].any()


MISTAKES = {
    "has no camera-intrinsics.txt": lambda folder: (folder / "camera-intrinsics.txt").unlink(),
    "there is no f.0.depth.png": lambda folder: [file.unlink() for file in folder.glob("*.depth.png")],
    "at.txt: the last row": lambda folder: np.savetxt(folder / "at.txt", WANTED.T),
    "at.txt: its first three": lambda folder: np.savetxt(folder / "at.txt", np.diag([1, -1, 1, 1])),
    "at.txt: expected the 16": lambda folder: (folder / "at.txt").write_text("1 2 3 0 0 0 1"),
    "f.1.pose.txt: expected only": lambda folder: (folder / "f.1.pose.txt").write_text("lost"),
    "f.1.depth.png: expected one": lambda folder: Image.new("L", DEPTH.size).save(folder / "f.1.depth.png"),
    "f.1.color.png: is not the 240": lambda folder: Image.new("L", (9, 9)).save(folder / "f.1.color.png"),
    "f.2.color.png: is not a whole": lambda folder: (folder / "f.2.color.png").write_bytes(b""),
    "color-intrinsics.txt: its centre": lambda folder: (folder / "color-intrinsics.txt").write_text(
        "9 0 960 0 9 540 0 0 1"
    ),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named_and_nothing_is_written(folder, capsys, message):
    MISTAKES[message](folder)
    assert compose(folder) == 2 and message in capsys.readouterr().err and not list(folder.glob("*view*"))


def test_a_photo_is_never_overwritten(folder, taken):
    assert compose(folder, "f.0.color.png") == 2
    assert (folder / "f.0.color.png").read_bytes() == (taken / "f.0.color.png").read_bytes()
