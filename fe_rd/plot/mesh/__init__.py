"""The geometry that pictures need: linear cells, and values between their nodes."""
