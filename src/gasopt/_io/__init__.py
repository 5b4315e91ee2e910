"""Reading input into values, and writing values and results."""
