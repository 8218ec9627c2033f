"""SAMSE as a porter would write it, with sums over pairs, SciPy's optimiser and a switch for each fault."""

import math

import numpy as np
from scipy.linalg import sqrtm
from scipy.optimize import minimize
from scipy.special import eval_hermitenorm


def functionals(differences, order, g):
    u, v = differences.T / g
    density = np.exp(-(u * u + v * v) / 2) / (2 * np.pi * g ** (order + 2))
    return np.array(
        [np.mean(eval_hermitenorm(order - b, u) * eval_hermitenorm(b, v) * density) for b in range(order + 1)]
    )


def normal_functionals(order, covariance):
    """As moments of the normal's spectrum, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(6)
    grid = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1)
    u, v = np.linalg.cholesky(np.linalg.inv(2 * covariance)) @ grid
    moments = [np.outer(weights, weights).ravel() @ (u ** (order - b) * v**b) for b in range(order + 1)]
    return (-1) ** (order // 2) * np.array(moments) / (4 * np.pi**2 * np.linalg.det(2 * covariance) ** 0.5)


def pilot(order, higher, count, odd):
    take = slice(None, None, 1 if odd else 2)
    k, p = functionals(np.zeros((1, 2)), order, 1.0)[take], (higher[:-2] + higher[2:])[take]
    b1, b2, b3 = (2 * order + 4) * k @ k, order * k @ p, p @ p
    return (count * (-b2 + math.sqrt(b2**2 + 4 * b1 * b3)) / (2 * b1)) ** (-1 / (order + 4))


def best_matrix(psi, count):
    def matrix(p):
        lower = np.array([[math.exp(p[0]), 0], [p[2], math.exp(p[1])]])
        return lower @ lower.T

    def log_amise(p):
        (a, b), (_, c) = matrix(p)
        bias = np.dot([a * a, 4 * a * b, 2 * a * c + 4 * b * b, 4 * b * c, c * c], psi) / 4
        return math.log(1 / (4 * np.pi * count * math.exp(p[0] + p[1])) + bias)

    return matrix(minimize(log_amise, [-1, -1, 0], method="BFGS", jac="3-point", tol=1e-8).x)


def steps(x, *faults, pilot_factor=1.0):
    """With no fault, the published formula."""
    count, odd = len(x), "odd-indices" in faults
    covariance = np.cov(x.T, bias="covariance-over-n" in faults)
    root = np.linalg.cholesky(covariance) if "cholesky-sphering" in faults else sqrtm(covariance)
    if "scaling" in faults:
        root = np.diag(np.diag(covariance) ** 0.5)
    inverse = np.linalg.inv(root)
    z, spread = (x - x[0]) @ inverse.T, inverse @ covariance @ inverse.T
    differences = (z[:, None] - z).reshape(-1, 2)
    g6 = pilot(6, normal_functionals(8, spread), count, odd)
    psi6 = normal_functionals(6, spread) if "one-stage" in faults else functionals(differences, 6, g6)
    g4 = pilot_factor * pilot(4, psi6[[0, 1, 1, 2, 1, 2, 2]] if "ks-pilot" in faults else psi6, count, odd)
    psi4 = functionals(differences, 4, g4)
    best = best_matrix(psi4, count)
    matrix = root @ best @ root.T
    if "diagonal" in faults:
        matrix = matrix * np.eye(2)
    if "square-root" in faults:
        matrix = sqrtm(matrix)
    if "triangular-factor" in faults:
        matrix = np.linalg.cholesky(matrix)
    found = {"covariance": covariance, "sphered": z, "g6": g6, "psi6": psi6, "g4": g4, "psi4": psi4}
    return found | {"sphered_matrix": best, "matrix": matrix}


def port(*faults, **options):
    return lambda points: steps(points, *faults, **options)["matrix"]
