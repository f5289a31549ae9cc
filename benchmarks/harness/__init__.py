"""What the measures share: the cache, ready-made lists, the cost of a command, and the manual's tables."""
