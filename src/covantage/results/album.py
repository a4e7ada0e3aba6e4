"""A survey's photos, kept on disk as they are taken: memory stays bounded, and a resumed mission has them."""

import json
from pathlib import Path

from covantage.files import write_atomically
from covantage.picture import png
from covantage.picture.photo import Photo
from covantage.planning.model import Sensor
from covantage.results.exports.names import file_stem
from covantage.results.record import photo_entry, photo_of_entry

VERSION = 1


class Album:
    """Each photo is an image and a JSON file, named by its robot and mission time."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def keep(self, sensor: Sensor, photo: Photo) -> None:
        """Raises MissionError if the disk refuses."""
        entry = self._entry(sensor)
        write_atomically(image := entry.with_suffix(".png"), png.encoded(photo.pixels()))
        write_atomically(entry, json.dumps({"version": VERSION, **photo_entry(photo, image.name)}) + "\n")

    def photo(self, sensor: Sensor) -> Photo | None:
        """With its image still in its file; None if either file is missing or damaged."""
        try:
            entry = json.loads(self._entry(sensor).read_bytes())
            return photo_of_entry(entry, self._folder) if entry["version"] == VERSION else None
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def _entry(self, sensor: Sensor) -> Path:
        return self._folder / f"{file_stem(sensor.robot)}-{sensor.time or 0:.3f}.json"
