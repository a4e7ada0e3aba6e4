"""`covantage doctor`: `examine` listens to a live system, and `diagnose` says what is wrong with it."""
