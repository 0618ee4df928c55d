"""Epidemics in which every person has their own susceptibility.

The names in `__all__` are the public interface; modules and names with an underscore are not.
"""

import lazy_loader

__version__ = "0.4.0"

# The names are listed in __init__.pyi. Each is imported when first used, so this costs nothing.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
