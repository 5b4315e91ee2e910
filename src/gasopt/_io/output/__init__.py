"""Results and states as files."""
