"""Drives the rules that nodes run for themselves over whole lifetimes, with no radio."""
