"""Turns a solved study into text, a page, pictures, tables and summary.json.

Each part of the report is one `Section`, in one file of `sections/`. `contents.py` lists them, and
`Report` puts their contributions together.
"""
