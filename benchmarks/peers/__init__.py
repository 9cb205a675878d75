"""Other ways to solve the cases. They share no numerics with fe_rd."""
