"""Local processes, executors and clusters, and the tasks that keep them busy."""
