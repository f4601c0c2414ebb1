"""Whether a device runs the filter that was designed, and if not, why: arrays in, frozen results out."""
