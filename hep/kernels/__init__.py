"""Compiled vector maths and random streams."""
