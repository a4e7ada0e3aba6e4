"""The methods that `cc` is measured against. None is imported or compiled until it is asked for.

`paper`, `joint`, `gradient` and `greedy` are one method each; the other modules are their parts.
"""
