"""What varies over the body: the constants of materials, and eigenstrains."""
