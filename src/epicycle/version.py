"""The version, which holds for a checkout even if it was installed at an earlier one."""

__version__ = "0.3.0"
