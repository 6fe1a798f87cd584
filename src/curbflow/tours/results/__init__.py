"""A planned day as tables and files."""
