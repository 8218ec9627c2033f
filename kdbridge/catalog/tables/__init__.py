"""Rows and columns, and what their cells and headings mean."""
