"""Rotations between the nodes: the kernel's first stage, which gives R and the wryness K."""
