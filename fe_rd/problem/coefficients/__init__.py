"""Parameters that vary: by region, from a mesh file's field, from measurements, or as a flow."""
