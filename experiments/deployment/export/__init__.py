"""A policy as tables, in a C file to flash."""
