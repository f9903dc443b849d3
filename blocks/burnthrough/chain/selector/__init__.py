"""The block that picks each cell's neighbours, guard and training cells."""
