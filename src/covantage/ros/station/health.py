"""The coordinator's diagnostics: one status for itself and one for each robot."""

from collections import Counter
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from covantage.ros import messages, names
from covantage.ros.link import NANOSECONDS
from covantage.ros.station.roster import Member, Roster
from covantage.team.intake import NOBODY
from covantage.team.robot import Condition
from covantage.team.team import Health

SILENT_AFTER = 3.0  # seconds
_MOST_SKEW = 2.0


def diagnostics(
    roster: Roster, health: Health, dropped: Mapping[str, int], failure: str, now: float, stamp: int
) -> DiagnosticArray:
    """`dropped` counts what never reached the mission, by `topic: reason`."""
    dropped = dict(dropped)
    robots, unclaimed = [], dropped | health.bad_data[NOBODY]
    for name, member in roster.members.items():
        prefix = names.on_robot(name, f"{names.PACKAGE}/")
        own = {key.removeprefix(prefix): unclaimed.pop(key) for key in dropped if key.startswith(prefix)}
        counts = Counter(own) + Counter(health.bad_data[name])
        robots.append(
            _robot_status(name, member, health.conditions[name], counts, trouble(member, now, stamp))
        )
    heard = sum(now - member.reported_at <= SILENT_AFTER for member in roster.members.values())
    text = failure or f"hears {heard} of {len(robots)} robots"
    own_status = messages.to_diagnostic("covantage: coordinator", text, unclaimed, ok=heard == len(robots))
    if failure:
        own_status.level = DiagnosticStatus.ERROR
    return DiagnosticArray(header=messages.to_header(stamp), status=[own_status, *robots])


def trouble(member: Member, now: float, stamp: int) -> str:
    """What is wrong with a robot; empty if nothing is."""
    if member.report is None:
        return "never heard"
    silence = now - member.reported_at
    if silence > SILENT_AFTER:
        return f"silent for {silence:.0f} s"
    skew = (member.report.stamp - stamp) / NANOSECONDS + silence
    clocks = (
        f"its clock is {skew:+.0f} s off; check use_sim_time, and run chrony"
        if abs(skew) > _MOST_SKEW
        else ""
    )
    return "; ".join(filter(None, (member.report.problem, clocks)))


def _robot_status(
    name: str, member: Member, condition: Condition, dropped: Mapping[str, int], problem: str
) -> DiagnosticStatus:
    values = {
        "condition": condition.value,
        "state": member.status.value,
        "dropped on board": member.report.dropped if member.report else 0,
        "cloud: queue full": member.overflow,
        **dropped,
    }
    problem = problem or ("" if condition in (Condition.WORKING, Condition.ABSENT) else condition.value)
    status = messages.to_diagnostic(f"covantage: {name}", problem or "ok", values, ok=not problem)
    status.hardware_id = name
    return status
