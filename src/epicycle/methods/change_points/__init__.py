"""The level of a series: constant, a line, shifts, a bent line, or wandering."""
