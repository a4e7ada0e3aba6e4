"""The errors a user can act on. Anything else that escapes is a bug."""


class CovantageError(Exception):
    """Base of every expected error; its text is meant for the user."""


class InputError(CovantageError):
    """A scenario, world, plan or argument is wrong. The text names the file, the key and the fix."""


class MissionError(CovantageError):
    """The input was fine, but the job could not be carried out."""


class BadData(Exception):
    """A message that cannot be used. Its text is a short reason from a fixed set, fit to count by."""
