"""The Pyomo model of a discretisation, and the solvers that take it."""

from contextlib import suppress

from pyomo.common import dependencies

# Pyomo answers anybody's first import of SciPy by importing scipy.stats, which takes longer than
# many solves. Without this hook it still does so when it needs SciPy itself.
with suppress(AttributeError):
    dependencies._DeferredImportCallbackFinder._callbacks.pop("scipy", None)
