"""Holds a mission back until the robots that are coming have come."""

from collections.abc import Callable

from covantage.errors import MissionError
from covantage.ros.station.fleet import RosFleet
from covantage.ros.station.health import SILENT_AFTER, trouble

WAIT_FOR_UNHEARD = 10.0  # mission seconds after the last robot became ready
WAIT_FOR_UNREADY = 120.0  # for one that is heard but, say, not yet localised
WAIT_FOR_FIRST = 600.0

_STEP = 0.2
_REMINDER_PERIOD = 10.0


def muster(fleet: RosFleet, stamp: Callable[[], int], tell: Callable[[str], None]) -> None:
    """Robots that it does not wait for may still join later."""
    members = fleet.roster.members
    ready, since, told_at = 0, fleet.now(), fleet.now()
    while True:
        with fleet.changed:
            now = fleet.now()
            missing = {name: member for name, member in members.items() if member.state is None}
            starting = any(now - member.reported_at < SILENT_AFTER for member in missing.values())
            why = ", ".join(f"{name} ({trouble(member, now, stamp())})" for name, member in missing.items())
        if not missing:
            return
        if len(members) - len(missing) > ready:
            ready, since = len(members) - len(missing), now
        if ready and now - since > (WAIT_FOR_UNREADY if starting else WAIT_FOR_UNHEARD):
            tell(f"starting without {why}")
            return
        if now - since > WAIT_FOR_FIRST:
            raise MissionError(f"no robot was ready within {WAIT_FOR_FIRST:g} s: {why}")
        if now - told_at > _REMINDER_PERIOD:
            told_at = now
            tell(f"waiting for {why}")
        fleet.wait(_STEP)
