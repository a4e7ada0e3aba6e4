"""What the user asks for: schema, units, and messages for mistakes."""
