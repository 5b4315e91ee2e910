"""The discrete choices: the states of valves, control valves and stations, and configurations."""
