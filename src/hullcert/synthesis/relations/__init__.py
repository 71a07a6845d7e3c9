"""Finds the exact relations among a table's columns, and the rules that keep them."""
