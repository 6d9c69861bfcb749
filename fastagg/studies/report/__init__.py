"""A study's figures, tables, pictures and page."""
