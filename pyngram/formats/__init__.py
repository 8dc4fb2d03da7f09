"""Tries to and from files."""
