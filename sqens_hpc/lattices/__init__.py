"""Where the sites lie. Nothing here knows of spins."""
