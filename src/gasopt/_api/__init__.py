"""The functions that users call: each takes a case through to a result."""
