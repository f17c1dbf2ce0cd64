"""One declaration for each built-in model."""
