"""One line of the doctor's verdict."""

from typing import NamedTuple


class Finding(NamedTuple):
    fault: str
    detail: str
    fix: str

    def __str__(self) -> str:
        return f"{self.fault}: {self.detail}. Fix: {self.fix}."
