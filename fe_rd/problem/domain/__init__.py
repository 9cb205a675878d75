"""A domain as users describe it: shapes, files, and the recipe that says how to mesh them."""
