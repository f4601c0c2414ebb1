"""A simulated plant, and a device that speaks the real protocol."""
