"""The checker for `risk_bounds`. It shares no code with the search."""
