"""The observers of a run's steps, a module each. `observer.py` says what one can be asked, and what it may answer."""
