"""How stability changes with parameters: branches of equilibria, critical points and diagrams."""
