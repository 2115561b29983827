"""The Morlet wavelet transform of values on equal steps. Scales and periods are in steps."""
