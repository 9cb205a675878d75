"""The readers of files that hold outlines. `outline_files.py` lists them."""
