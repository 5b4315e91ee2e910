"""Error estimates, and the loop that refines a grid until they hold."""
