"""HTML reports: each is one file that opens offline."""
