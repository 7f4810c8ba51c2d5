"""A site folder: one deployment's settings, key and database. docs/site.md describes it."""
