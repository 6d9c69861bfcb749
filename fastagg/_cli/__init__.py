"""The command line: from settings and files to tables, a picture and a report."""

from .flags import main

__all__ = ["main"]
