"""Reads and writes ROS parameter files, whose YAML is not quite PyYAML's."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from covantage.errors import InputError

EVERY_NODE = "/**"

Parameters = Mapping[str, Any]


def read_parameters(path: Path) -> dict[str, dict[str, Any]]:
    """Flat parameters by node name, without a leading slash."""
    try:
        document = yaml.load(path.read_bytes(), _RosLoader)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {error}") from error
    nodes: dict[str, dict[str, Any]] = {}
    for keys, value in _leaves(document or {}):
        if "ros__parameters" not in keys[1:-1]:
            raise InputError(f"{path}: expected a node's name, then ros__parameters, as in config/nav2.yaml")
        if value is None:
            raise InputError(f"{path}: {keys[-1]} has no value")
        split = keys.index("ros__parameters")
        nodes.setdefault("/".join(keys[:split]).strip("/"), {})[".".join(keys[split + 1 :])] = value
    return nodes


def parameter_text(nodes: Mapping[str, Parameters], use_sim_time: bool) -> str:
    """Every string is quoted, or ROS would read `y` as a flag and `1e3` as a number."""
    document = {
        node: {"ros__parameters": {"use_sim_time": use_sim_time, **values}}
        for node, values in {EVERY_NODE: {}, **nodes}.items()
    }
    return yaml.dump(document, Dumper=_RosDumper, allow_unicode=True, sort_keys=False, width=2**30)


def _leaves(tree: Any, keys: tuple[str, ...] = ()) -> list[tuple[tuple[str, ...], Any]]:
    if not isinstance(tree, dict):
        return [(keys, tree)]
    return [leaf for key, branch in tree.items() for leaf in _leaves(branch, (*keys, str(key)))]


class _RosLoader(yaml.SafeLoader):
    """Takes 1e-3 for a number, as ROS does."""


class _RosDumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True  # ROS's parser refuses them


_RosLoader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)
_RosDumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)
