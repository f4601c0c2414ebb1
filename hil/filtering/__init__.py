"""Filter loops, consistency tests, noise tuning and gain recovery: arrays in, arrays out."""
