"""The caloric curve, the density of states and the transition."""
