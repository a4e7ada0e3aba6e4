"""Runs the museum mission and makes the README's picture from its results: python tools/readme_picture.py"""

import tempfile
from pathlib import Path

from PIL import Image, ImageDraw

import covantage
from covantage.picture import style

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "museum.jpg"
HEIGHT, TITLE, GAP = 460, 40, 16


def fitted(image, height):
    size = round(image.width * height / image.height), height
    return image.convert("RGB").resize(size, Image.Resampling.LANCZOS)


def stacked(photos):
    height = (HEIGHT - GAP * (len(photos) - 1)) // len(photos)
    photos = [fitted(photo, height) for photo in photos]
    column = Image.new("RGB", (photos[0].width, HEIGHT), style.PAPER)
    for number, photo in enumerate(photos):
        column.paste(photo, (0, number * (height + GAP)))
    return column


def main():
    with tempfile.TemporaryDirectory() as name:
        out = Path(name)
        plan = covantage.run("museum", out=out)
        photos = [Image.open(path) for path in sorted((out / "record" / "photos").iterdir())]
        columns = {
            "Where the robots went": fitted(
                Image.open(out / "coverage.png").crop((200, 0, 800, 640)), HEIGHT
            ),
            f"Their {len(photos)} photos": stacked(photos),
            f"The requested view (error {plan.npde:.3f})": fitted(Image.open(out / "view.png"), HEIGHT),
        }
    width, left = sum(column.width + GAP for column in columns.values()) + GAP, GAP
    sheet = Image.new("RGB", (width, TITLE + HEIGHT + GAP), style.PAPER)
    for title, column in columns.items():
        ImageDraw.Draw(sheet).text((left, 8), title, style.INK, style.font(21))
        sheet.paste(column, (left, TITLE))
        left += column.width + GAP
    PICTURE.parent.mkdir(exist_ok=True)
    sheet.save(PICTURE, quality=80, subsampling=0, optimize=True)


if __name__ == "__main__":
    main()
