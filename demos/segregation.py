"""Two competitors avoid each other (Shigesada, Kawasaki and Teramoto 1979). Without cross-diffusion they would mix."""

import fe_rd as rd

model = rd.Model(
    {"u": "laplace((d + 3*v)*u) + (5 - 3*u - v)*u", "v": "d*laplace(v) + (2 - u - 3*v)*v"},
    parameters={"d": 0.01},
)
print(rd.stability(model).critical("d", 0.01, 0.1))
rd.simulate(model, rd.Domain.disc(radius=2), end=100, out="out/segregation")
