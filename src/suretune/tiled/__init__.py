"""Arrays that do not fit in memory: how they are cut, sampled and worked on in tiles."""
