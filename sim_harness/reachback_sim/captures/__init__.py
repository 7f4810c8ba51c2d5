"""Captures for Wireshark: their decryption, and the dissector."""
