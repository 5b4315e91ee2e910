"""Pictures and the report, drawn from a result's tables alone."""
