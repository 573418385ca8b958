"""Logs of EV charging sessions."""
