"""Transient simulation and nomination validation of gas networks, with error control.

The public interface, `__all__`, is listed in __init__.pyi. Each name is imported when it is first
used, so that a simulation never waits for Pyomo, pandas or matplotlib.
"""

import lazy_loader

from gasopt._version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
