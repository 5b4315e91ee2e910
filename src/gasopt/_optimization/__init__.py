"""The Pyomo model of a discretisation, and the solvers that take it."""
