"""Certify high-dimensional spatial entanglement from camera frames."""

__version__ = "0.1.0"
