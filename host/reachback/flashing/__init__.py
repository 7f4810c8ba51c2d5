"""`reachback flash` and `reachback selftest`: all that speaks to a board's REPL."""
