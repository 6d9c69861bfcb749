"""The command line. Each command is a few lines over `Study`, which loads when one runs."""

from .main import main

__all__ = ["main"]
