"""Linear stability analysis of a uniform state.

A `Medium` holds the linearised model, and gives a `Dispersion` relation along each direction. `bands` finds where
that is unstable, and `verdicts` names the instability. `modes` and `domain_growth` apply it to a bounded domain.
`resolution` and `outlook` advise a run on its mesh and explain why it made no pattern.
"""
