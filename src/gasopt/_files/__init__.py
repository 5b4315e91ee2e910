"""Reading GasLib files, case files and CSV profiles into values."""
