"""What keeps the discrete equations sound where a density nears zero, a term switches or a drift is strong."""
