"""The rolling horizon: plan, apply the first part to the actual case, and plan again."""
