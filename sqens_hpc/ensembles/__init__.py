"""The weight of a state, as a function of its terms."""
