"""The search for a mixture of extreme measures."""
