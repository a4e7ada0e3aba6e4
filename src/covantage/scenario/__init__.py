"""What the user asks for, checked: the target, the fleet and the site.

Start with `keys`, the table of every key, and `model`, the data that `load` makes of them.
"""
