"""Monte Carlo studies of the analysis on simulated scenes."""
