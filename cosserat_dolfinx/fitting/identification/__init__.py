"""Lakes' experiment in the computer: from a unit cell to a Cosserat material."""
