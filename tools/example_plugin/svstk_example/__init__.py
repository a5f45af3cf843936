"""An example of a package that extends svstk. `pyproject.toml` names its entry points."""
