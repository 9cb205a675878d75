"""`fe-rd reproduce`: published figures, redone, with a verdict on each claim that their paper makes.

A paper is a file in `data/`, which `figures.py` reads. Each panel of a figure becomes a `Trial`. The data file names a
check for each claim, from the three `*_checks.py`, and a drawing for each picture, from `drawings.py`.
`reproduction.py` runs and saves it all, and `wording.py` puts the verdicts into words.
"""
