"""The live page of `covantage view`, on which the placement follows the request.

Start with `session`.
"""
