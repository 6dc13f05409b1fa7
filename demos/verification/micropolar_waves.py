"""The Bloch waves of a uniform cell, against the exact branches of the micropolar continuum."""

from itertools import product

import numpy as np

import cosserat_dolfinx as cd


def branches(material, wavenumber):
    """The frequencies of the pressure wave, the two shear waves and the wave of twist.

    With W = μ |sym e|² + λ/2 (tr e)² + 2 μc |θ − curl u/2|² + curvature, a plane wave couples each
    transverse displacement to the rotation normal to it and to k. The other two stand alone.
    """
    given, k = material.describe(), np.asarray(wavenumber, float)
    lakes, paper = material.as_lakes(), material.as_dislocation()
    mu, mu_c, rho, j = paper["mu"], paper["mu_c"], given["density"], given["microinertia"]
    bending = 4 * mu * lakes["bending_length"] ** 2 * k**2
    twisting = 2 * mu * lakes["torsion_length"] ** 2 / lakes["polar_ratio"] * k**2
    # The shear waves have det [[a − ρ ω², 2 μc k], [2 μc k, b − ρ j ω²]] = 0.
    a, b = (mu + mu_c) * k**2, 4 * mu_c + bending
    higher = (a * j + b + np.sqrt((a * j - b) ** 2 + 16 * j * mu_c**2 * k**2)) / 2
    lower = (a * bending + 4 * mu * mu_c * k**2) / np.where(higher > 0, higher, 1)
    with np.errstate(divide="ignore"):
        twist = (4 * mu_c + twisting) / j
        squares = np.array([(paper["lam"] + 2 * mu) * k**2, lower, higher / j, twist]) / rho
    return np.sqrt(squares) / (2 * np.pi)


def exact_bands(material, wavevector, bands):
    """The lowest of a unit square or cube, which folds each k + 2π n onto k."""
    dim = len(wavevector)
    folded = wavevector + 2 * np.pi * np.array(list(product(range(-3, 4), repeat=dim)))
    counts = [1, 2, 2, 1] if dim == 3 else [1, 1, 1, 0]
    found = np.repeat(branches(material, np.linalg.norm(folded, axis=1)), counts, axis=0)
    return np.sort(found, axis=None)[:bands]


def uniform(mu_c, length, microinertia):
    """A material with μ = ρ = 1, whose two lengths are alike."""
    number = (mu_c / (1 + mu_c)) ** 0.5
    return cd.Material.lakes(2.6, 0.3, number, length, length, 1.1).with_inertia(1, microinertia)


def largest_error(waves, material):
    """Of all frequencies that are not zero."""
    bands = waves.frequencies.shape[1]
    exact = np.array([exact_bands(material, k, bands) for k in waves.wavevectors])
    return np.max(np.abs(waves.frequencies - exact) / np.where(exact > 0, exact, 1))


def main():
    """Print the errors on hexahedra and on tetrahedra, each by its default method."""
    wavevectors = np.outer([0, 1], [1.2, 0.7, 0.4])
    meshes = {
        "3³ hexahedra": cd.box((1, 1, 1), (3, 3, 3), cell="hexahedron"),
        "6 × 3³ tetrahedra": cd.box((1, 1, 1), (3, 3, 3)),
    }
    cd.print("μc/μ    length  microinertia  " + "  ".join(meshes))
    for constants in [(0.5, 0.3, 0.2), (0.5, 1e-3, 0.2), (1e4, 0.3, 1e-2), (1e4, 1e-3, 1e-2)]:
        material = uniform(*constants)
        found = (cd.dispersion(mesh, material, wavevectors) for mesh in meshes.values())
        errors = "".join(f"{largest_error(waves, material):<14.4%}" for waves in found)
        cd.print("{:<8g}{:<8g}{:<14g}".format(*constants) + errors)


if __name__ == "__main__":
    main()
