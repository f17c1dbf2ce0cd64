"""What a run is checked for before it starts, without the compiler where that can be."""
