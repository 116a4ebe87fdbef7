"""Tests with the packages of the `tools` extra. They run only when asked for: pytest tests/tools"""
