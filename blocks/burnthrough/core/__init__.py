"""What every block stands on: frames, parameters and the catalogue."""
