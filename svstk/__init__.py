"""Zero-shot singing voice synthesis. Only the names in `__all__` are public."""

from svstk.errors import SvstkError

__version__ = "0.1.0"
__all__ = ["SvstkError", "__version__"]
