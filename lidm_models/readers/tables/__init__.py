"""From a file or a frame to cells, columns and numbers, whatever they then mean."""
