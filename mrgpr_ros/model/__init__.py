"""The trained inverse of a plant, its regressor and its file."""
