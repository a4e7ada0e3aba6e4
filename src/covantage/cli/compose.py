"""`covantage compose`: the picture at a pose, from a folder of posed colour and depth photos."""

import argparse
import sys
from pathlib import Path

from covantage.cli._display import displayed
from covantage.errors import InputError


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "compose",
        help="make the picture at a pose from your own posed colour and depth photos",
        description="Make the picture that the photos' own colour camera would take at another pose.",
    )
    parser.add_argument(
        "photos",
        type=Path,
        metavar="PHOTOS",
        help="a folder of NAME.color.jpg, NAME.depth.png and NAME.pose.txt, with camera-intrinsics.txt",
    )
    parser.add_argument(
        "--at", type=Path, required=True, metavar="POSE", help="a file like the photos' own NAME.pose.txt"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("view.png"),
        metavar="FILE",
        help="a PNG, transparent where no photo shows (default: %(default)s)",
    )
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    out = arguments.out
    if out.is_dir() or out.suffix.lower() != ".png":
        raise InputError(f"--out: expected a file name that ends in .png, not {out}")
    with displayed() as display:
        from covantage.picture.folder import PhotoFolder, read_pose
        from covantage.picture.reprojection import retake

        pose, folder = read_pose(arguments.at), PhotoFolder(arguments.photos)
        if folder.holds(out):
            raise InputError(f"--out: {out} is one of the photos; choose another name")
        display.step("composing")
        picture = retake(folder, pose, out)
    used, filled = sum(share > 0 for share in picture.shares), sum(picture.shares)
    print(f"Wrote {out}: {filled:.1%} filled, from {used} of {len(folder.frames)} photos", file=sys.stderr)
    if not used:
        print(
            f"note: no photo shows what {arguments.at} faces. A pose takes optical axes (x right, y down, "
            "z forward) to the world, in metres",
            file=sys.stderr,
        )
