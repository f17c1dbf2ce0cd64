"""What a run needs: ranks, memory and time."""
