"""Tables. A new one is a function and an entry in the `TABLES` of `lattice`."""
