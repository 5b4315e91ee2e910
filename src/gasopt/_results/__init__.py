"""Results: their tables, their files and their text."""
