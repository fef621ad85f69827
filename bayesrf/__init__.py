"""Crust and slab structure from receiver functions, as a posterior beside the grid search.

The public names are listed in ``__init__.pyi``. They are imported on first use, so that the
command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
