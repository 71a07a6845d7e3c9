"""The stages that find a mixture of cells."""
