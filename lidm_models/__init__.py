"""Open p sites so that serving all customers costs least after the worst loss of r of them.

Everything public is listed in ``__init__.pyi``. Each name is imported on first use, so importing
the package loads neither NumPy, pandas, Pyomo nor numba.
"""

import lazy_loader as _lazy_loader

import solvers as _engines

if not hasattr(_engines, "PART_OF_LIDM"):
    _place = _engines.__file__ or next(iter(_engines.__path__))
    raise ImportError(
        f"{_place} hides the package 'solvers' that comes with lidm-models. Rename or move it."
    )

__version__ = "1.0.0"

__getattr__, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name[0] != "_"]
