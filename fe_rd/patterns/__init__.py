"""What a pattern is, measured from points, cells and values. docs/patterns.md states the method."""
