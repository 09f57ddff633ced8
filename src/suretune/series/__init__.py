"""What a series shows besides its trend. All take observed points, by increasing x."""
