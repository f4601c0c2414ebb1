"""Joins a source to the filters: channels, history, retuning, push and validation."""
