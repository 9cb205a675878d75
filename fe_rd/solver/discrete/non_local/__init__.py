"""What terms read beyond a node and its neighbours: convolutions, means over the domain, and the past."""
