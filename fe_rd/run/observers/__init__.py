"""What watches a run, a module each. An observer gets a step and gives back events."""
