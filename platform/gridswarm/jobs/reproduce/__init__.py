"""The five papers' tables, computed again."""
