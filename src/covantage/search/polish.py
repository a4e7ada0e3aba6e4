"""A last polish of all sensors at once, for moves that no species can make alone."""

from covantage.coverage.network import Network
from covantage.search.request import Request


def polished_together(network: Network, request: Request, seed: int) -> Network:
    return network
