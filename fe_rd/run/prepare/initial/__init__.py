"""The initial state: making it from what the user gives, and checking it."""
