"""Error against time: what each method returns when `--time-limit` stops it."""

from measuring import Scene, median
from quality import METHODS

PLOT = "error_against_time.svg"
CASES = {"polygon": 5, "museum": 2, "building": 8}  # and the number of sensors
_FIRST_LIMIT, _GROWTH = 0.002, 2.5


def curve(scene, method, seeds, until=0.0, **options):
    """Medians over the seeds under longer and longer limits, until none binds or the NPDE is `until`."""
    points, limit = [], _FIRST_LIMIT
    while True:
        runs = [scene.run(method, seed, time_limit=limit, **options) for seed in seeds]
        points.append({key: median(runs, key) for key in runs[0]})
        if points[-1]["wall"] < limit or points[-1]["npde"] <= until:
            return points
        limit *= _GROWTH


def measure(quick):
    results = {}
    for example, count in list(CASES.items())[: 1 if quick else None]:
        scene = Scene(example)
        results[example] = {
            method: curve(scene, method, range(1 if quick else 3), count=count)
            for method in METHODS
            if method != "gradient" or example == "polygon"
        }
    return results


def render(results, folder):
    import matplotlib
    from matplotlib.figure import Figure

    plot = Figure(figsize=(3.4 * len(results), 3.3), layout="constrained")
    panels = plot.subplots(1, len(results), sharey=True, squeeze=False)[0]
    colours = dict(zip(METHODS, ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#666666"), strict=True))
    for panel, (example, curves) in zip(panels, results.items(), strict=True):
        for method, points in curves.items():
            times, errors = zip(*sorted((p["cpu"], max(p["npde"], 1e-3)) for p in points), strict=True)
            marker = "osD^v"[METHODS.index(method)]
            panel.loglog(times, errors, marker=marker, markersize=3.5, color=colours[method], label=method)
        panel.set(title=f"{example}, {CASES[example]} sensors", xlabel="CPU seconds")
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("NPDE (drawn as at least 0.001)")
    panels[0].legend(frameon=False, loc="lower left")
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": PLOT}):
        plot.savefig(folder / PLOT, metadata={"Date": None})
    return f"![NPDE against CPU time for each method]({PLOT})"
