"""A bench instrument for Kalman filters on microcontrollers."""

__version__ = "0.1.0"
