"""The benchmark starts, saves a section, and takes it up again."""

import json
import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "run.py"


def benchmark(folder, *options):
    command = [sys.executable, SCRIPT, "--quick", "--out", folder, "five-sensors", *options]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_a_saved_section_is_shown_without_being_measured_again(tmp_path):
    benchmark(tmp_path)
    saved = tmp_path / "five-sensors.json"
    results = json.loads(saved.read_text())
    runs = results[0]["fixed"]
    errors = {method: [run["npde"] for run in runs[method]] for method in runs}
    assert list(errors) == ["cc", "cc-paper", "global", "gradient", "greedy"]
    assert max(errors["cc"]) < min(errors["greedy"])

    runs["greedy"][0]["npde"], runs["greedy"][1]["npde"] = 0.25, 0.75
    saved.write_text(json.dumps(results))
    assert "| `greedy` | 5 | 0.5000 (0.3536) | 0.7500 |" in benchmark(tmp_path, "--resume")
    assert "0.7500" in (tmp_path / "results.md").read_text()
