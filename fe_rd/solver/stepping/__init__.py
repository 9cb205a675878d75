"""Time schemes and step control. They see a `System` and nothing else.

`bdf.py` is the adaptive scheme, with `error_control.py` and `limits/`. `fixed.py` runs the schemes of `tableaux.py`.
"""
