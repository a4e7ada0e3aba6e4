"""What runs on the base station."""
