"""The block sweep: a canonical move on many sites, kept or undone by the rest of the weight."""
