"""Column generation over cells, which the extreme and the cells family share."""
