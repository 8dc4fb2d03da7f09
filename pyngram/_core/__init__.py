"""The compiled core. Private."""
