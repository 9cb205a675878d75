"""From equations, a recipe and settings to a problem that is ready to step."""
