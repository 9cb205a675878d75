"""Meshes and fields whose kind and wavelength are known."""

import functools
import itertools

import numpy as np

import fe_rd as rd
from fe_rd.patterns.history import PatternHistory, past_of, sampled_nodes
from fe_rd.patterns.measure import PatternMeter
from tests.support import ROOT

DOMAINS = {
    "line": lambda: rd.Domain.interval(12, h=0.3),
    "square": lambda: rd.Domain.rectangle([10, 8], h=0.1, degree=1),
    "degree 4": lambda: rd.Domain.rectangle([10, 8], h=0.45),
    "periodic": lambda: rd.Domain.rectangle([6, 4 * 3**-0.5 * 2], h=0.1, degree=1, periodic=True),
    "disc": lambda: rd.Domain.disc(4.5, h=0.3),
    "lake": lambda: rd.Domain.read(ROOT / "meshes/lake.geojson", h=3),
    "sphere": lambda: rd.Domain.sphere(1, h=0.12),
    "box": lambda: rd.Domain.box([3, 3, 3], h=0.125, degree=1),
    "ball": lambda: rd.Domain.ball(1.6, h=0.13),
}


@functools.cache
def mesh(name):
    """Its points, and its meter."""
    domain = DOMAINS[name]()
    model = rd.Model({"u": "laplace(u)"})
    space = rd.Simulation(model, domain, initial={"u": 1}, progress=False)._runner.run.space
    points, weights = space.slab_of_nodes()
    periodic = domain._recipe.periodic_axes(points.shape[1])
    return points, PatternMeter(points, space.linear_cells(), space.cell_type, weights, periodic)


def wave(points, angle=0.0, wavelength=1.0):
    direction = np.array([np.cos(angle), np.sin(angle), 0])[: points.shape[1]]
    return np.cos(2 * np.pi / wavelength * points @ direction)


def hexagons(points, angle=0.0, wavelength=1.0):
    return sum(wave(points, angle + turn * np.pi / 3, wavelength) for turn in range(3))


def body_centred(points):
    """The cubic lattice of spots, from six waves of length 1."""
    cosines = np.cos(np.pi * 2**0.5 * points.T)
    return sum(a * b for a, b in itertools.combinations(cosines, 2))


def measured_in_time(name, field, times):
    """The pattern of `field(points, t)`, whose history is kept as a run keeps it."""
    points, meter = mesh(name)
    history, nodes = PatternHistory(), sampled_nodes(len(points))
    for time in times:
        values = field(points, time) + np.zeros(len(points))
        history.add(time, values[None, nodes], np.abs(values).max()[None], values.std()[None])
    return meter.pattern(values, past_of(history.snapshot(), 0))
