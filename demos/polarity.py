"""A cell polarises: a wave of active protein runs over its membrane, and stalls as the cytosol runs low.

This is wave-pinning (Mori, Jilkine and Edelstein-Keshet 2008), with the bulk and surface of Cusseddu et al. (2018).
"""

import fe_rd as rd

model = rd.Model(
    {"a": "0.2*laplace(a) + activation", "b": "10*laplace(b)"},
    parameters={"activation": "5/3*(0.067 + a^2/(1 + a^2))*b - a"},
)
rd.simulate(
    model,
    rd.Domain.ball(radius=5, h=1.6, degree=2),
    compartments={"a": {"boundary": "all"}},
    boundary={"all": {"b": {"flux": "-activation"}}},
    initial={"a": "0.27 + 1.5*exp(0.8*(x - 5))", "b": 1.086},
    integrals={"protein": "a + b"},
    end=100,
    tolerance=1e-3,
    out="out/polarity",
)
