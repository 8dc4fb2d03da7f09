"""Weighted phrases, such as a user's contacts: from a file or from Python, to what searches and scorers use."""
