"""What varies in space, at the nodes: formulas, tables, flows and the user's own functions."""
