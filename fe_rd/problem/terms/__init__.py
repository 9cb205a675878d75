"""The kinds of term that an equation is a sum of, a module each."""
