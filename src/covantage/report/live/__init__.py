"""The live page of `covantage view`."""
