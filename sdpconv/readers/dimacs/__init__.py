"""The DIMACS formats, CNF and WCNF."""
