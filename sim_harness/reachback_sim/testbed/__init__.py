"""`reachback testbed`: an emulated network behind a pseudo-terminal, for the real daemon."""
