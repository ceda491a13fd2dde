"""Lesions and injections."""
