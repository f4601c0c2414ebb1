"""Frames, messages and text lines: bytes in, events out, with no port, thread or clock."""
