"""Defects for our own allocators, applied to a copy of the source when a test runs."""
