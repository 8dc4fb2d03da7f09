"""Stand-ins for other packages: `from pyngram.compat import kenlm`."""
