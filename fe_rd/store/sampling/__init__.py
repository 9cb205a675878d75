"""Values of stored frames between their nodes."""
