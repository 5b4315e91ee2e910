"""Many runs of one case: nominations, outages and uncertain demand."""
