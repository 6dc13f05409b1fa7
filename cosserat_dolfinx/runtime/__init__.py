"""What the machine provides: ranks, signals, memory and compilers."""
