"""Limits on an adaptive step that its error estimate cannot see. Each is a `StepLimit` in a module of its own."""
