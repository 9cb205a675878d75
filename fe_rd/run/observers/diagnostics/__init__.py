"""The observers that say what is wrong with a run, a module for each cause."""
