"""Finds the files that ship beside the code."""

from pathlib import Path

from covantage.errors import CovantageError


def share_folder() -> Path:
    """The folder that holds `worlds/`, `config/` and `launch/`, in a checkout or an installation."""
    for parent in Path(__file__).resolve().parents[1:]:
        for folder in (parent / "share" / "covantage", parent):
            if (folder / "package.xml").is_file() and (folder / "worlds").is_dir():
                return folder
    raise CovantageError("the bundled files (share/covantage) are missing: reinstall covantage")
