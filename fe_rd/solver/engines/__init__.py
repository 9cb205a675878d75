"""What evaluates a discrete problem and solves its linear systems."""
