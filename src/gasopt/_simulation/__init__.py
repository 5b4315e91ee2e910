"""Newton solves of the discrete equations, and sweeps through their linearisation."""
