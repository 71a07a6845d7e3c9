"""Weighted rows that carry given marginals, and exchanges within their columns."""
