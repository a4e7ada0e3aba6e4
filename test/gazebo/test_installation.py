import pytest

from covantage.cli import main


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        (None, "there is no `gz` on the PATH"),
        ("echo 'Error: Invalid arguments'; exit 255", "no `gz sim` of version 8"),  # Gazebo Classic's gz
        ("echo 'Gazebo Sim, version 7.9.0'", "no `gz sim` of version 8"),
    ],
)
def test_without_gazebo_the_message_says_how_to_get_it(script, complaint, tmp_path, monkeypatch, capsys):
    if script:
        (tmp_path / "gz").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "gz").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["run", "polygon", "--gazebo", "--out", str(tmp_path / "out")]) == 2
    said = " ".join(capsys.readouterr().err.split())
    assert complaint in said and "conda-forge" in said and not (tmp_path / "out").exists()
