"""The link layer: slotted time, and what a node does in a slot."""
