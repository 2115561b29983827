"""The Morlet wavelet transform on equal steps. Scales and periods are in steps."""
