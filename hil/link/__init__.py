"""Ports, reconnecting, device commands and recordings."""
