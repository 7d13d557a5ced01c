"""Rows and cells of any file that holds a table, and the numbers, times and headings in them."""
