"""Formats whose records are rows under one header: CSV and workbooks."""
