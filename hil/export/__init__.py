"""C headers, tables and reports."""
