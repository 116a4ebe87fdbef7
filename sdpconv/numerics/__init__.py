"""Sparse linear algebra that several stages share. It knows nothing of files, faces or relaxations."""
