"""Monte Carlo studies of Pd and Pfa."""
