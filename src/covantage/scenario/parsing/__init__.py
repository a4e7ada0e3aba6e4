"""Reads what people type: encodings, YAML that remembers its lines, numbers with units, and mistakes in them.

Start with `fields`. It knows kinds of value, and `scenario.keys` says which key holds which.
"""
