"""World files in, geometry out."""
