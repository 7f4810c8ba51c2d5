"""Answers that take several plans: `compare` and `advise`."""
