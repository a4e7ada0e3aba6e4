from contextlib import closing

import pytest
from support.launched import Programs, build_workspace

from covantage.ros.transport import private_network


@pytest.fixture(scope="session")
def workspace(tmp_path_factory):
    return build_workspace(tmp_path_factory.mktemp("workspace"), "--symlink-install")


@pytest.fixture
def programs(workspace, tmp_path, monkeypatch):
    for name, value in workspace.items():
        monkeypatch.setenv(name, value)
    with private_network(), closing(Programs(tmp_path)) as started:
        yield started
