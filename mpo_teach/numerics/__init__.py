"""Numerical methods, which only make answers fast or safe. No finance is decided here."""
