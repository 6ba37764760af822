"""Asks z3 for a database and two witnesses with different results. docs/security.md says what that shows."""
