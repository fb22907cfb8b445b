"""Query-limited quantum programs at toy sizes: a research lab, never production cryptography.

The public API is the names in ``__init__.pyi`` and in ``qlp_lab.qnodes``. Each name is imported on
first use, so that importing the package does not load torch or PennyLane.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
