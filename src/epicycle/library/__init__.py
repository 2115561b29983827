"""The stages as Python functions, which write no file and need no engine."""
