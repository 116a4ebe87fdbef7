"""The formats in which benchmark libraries are published: OPB, QPLIB, QAPLIB and edge lists."""
