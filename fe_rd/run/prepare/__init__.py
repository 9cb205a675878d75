"""From equations, a recipe and settings to a system that is ready to step, by functions of values.

`plan` checks the problem, and chooses its equilibrium and its mesh. `prepare` goes on to compile and start it.
"""
