import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from covantage.cli import main
from covantage.picture import style


@pytest.mark.parametrize(("high", "shown"), [(0.2, True), (0.004, False)])
def test_what_could_not_be_mapped_is_marked_where_it_matters(tmp_path, high, shown):
    folder = shutil.copytree(Path(__file__).parents[1] / "samples" / "results_v2", tmp_path / "out")
    doubt = {"npde": 0.002, "npde_range": [0.001, high], "unmapped": [[1.2, 0.0, 1.0], [1.2, 0.1, 1.1]]}
    (folder / "plan.json").write_text(json.dumps(json.loads((folder / "plan.json").read_text()) | doubt))
    assert main(["report", str(folder)]) == 0
    page, panel = (folder / "report.html").read_text(), np.asarray(Image.open(folder / "coverage.png"))[:600]
    assert np.any(np.abs(panel.astype(int) - style.UNMAPPED).sum(axis=2) < 30) == shown
    assert ("</b> could not be mapped</li>" in page) == ("(0.001 to 0.200)" in page) == shown
