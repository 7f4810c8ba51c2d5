"""Tests of users' applications. pytest imports this package on every run, so it stays empty."""
