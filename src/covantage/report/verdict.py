"""A plan in words: whether it delivers, what limits it, and what would help."""

from covantage.mission.plan import Plan
from covantage.scenario.model import Scenario

_WORTH_TELLING = 0.15  # of the error


def verdict(plan: Plan, scenario: Scenario) -> str:
    count, fleet = len(plan.sensors), len(scenario.robots)
    robots = f"{count} of {fleet} robot{'s' * (fleet != 1)}"
    figures = f"error {plan.npde:.3f}, tolerance {scenario.tolerance:g}"
    if plan.npde <= scenario.tolerance:
        return f"The view is delivered with {robots} ({figures})."
    if not count:
        return f"No robot can see the target ({figures})."
    return f"The view is {1 - plan.npde:.1%} delivered with {robots}, short of the request ({figures})."


def limits(plan: Plan, scenario: Scenario) -> list[str]:
    """Why the request is not met, the largest cause first; empty if it is met."""
    if plan.npde <= scenario.tolerance:
        return []
    short, fleet = plan.shortfall, len(scenario.robots)
    if len(plan.sensors) == fleet or short.fewest_sensors > fleet:
        remedy = "add robots, or ask for a coarser picture"
    elif len(plan.sensors) < short.fewest_sensors:
        remedy = "use more of the fleet, with robots that can get nearer, or ask for a coarser picture"
    else:
        remedy = (
            "the idle robots would add too little; try a longer lens, a smaller robot or a wider height range"
        )
    causes = [
        (short.too_coarse, f"from surfaces seen too coarsely: {remedy}"),
        (short.out_of_view, f"from surfaces in nobody's picture: {remedy}"),
        (
            short.hidden,
            "from surfaces that no robot can see: allow other heights or pitches, or move the target",
        ),
        (short.unexplored, "from space that was never mapped: start robots where they can reach it"),
    ]
    told = [
        f"{share:.3f} comes {cause}."
        for share, cause in sorted(causes, reverse=True)
        if share > _WORTH_TELLING * plan.npde
    ]
    if short.fewest_sensors > fleet:
        told.append(f"It needs {short.pixels_needed / 1e6:.3g} Mpx: at least {short.fewest_sensors} cameras.")
    return told
