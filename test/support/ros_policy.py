"""Reads config/sros2/policy.xml as Cyclone DDS does: a denial bars the name for every action."""

import xml.etree.ElementTree as ET
from fnmatch import fnmatchcase

from covantage.resources import share_folder

_FOLDER = share_folder() / "config" / "sros2"


def permits(enclave, action, name):
    """`action` is publish, subscribe, request or reply."""
    profile = ET.parse(_FOLDER / "policy.xml").find(f".//enclave[@path='{enclave}']//profile")
    rules = list(profile)
    for include in profile.findall("{http://www.w3.org/2001/XInclude}include"):
        rules += ET.parse(_FOLDER / include.get("href")).getroot()
    prefix = profile.get("ns").rstrip("/") + "/"
    verdicts = {
        "DENY" if "DENY" in rule.attrib.values() else rule.get(action)
        for rule in rules
        for pattern in rule
        if fnmatchcase(name, pattern.text if pattern.text.startswith("/") else prefix + pattern.text)
    }
    return "ALLOW" in verdicts and "DENY" not in verdicts


def forbidden_endpoints(observer, node, namespace, enclave):
    """Those of a live node that the policy would refuse."""
    endpoints = [
        (action, name)
        for action, listing in (
            ("publish", observer.get_publisher_names_and_types_by_node),
            ("subscribe", observer.get_subscriber_names_and_types_by_node),
            ("request", observer.get_client_names_and_types_by_node),
            ("reply", observer.get_service_names_and_types_by_node),
        )
        for name, _ in listing(node, namespace)
    ]
    assert len(endpoints) > 5
    return [endpoint for endpoint in endpoints if not permits(enclave, *endpoint)]
