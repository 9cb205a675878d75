"""Cells gather around their own signal, and crowding keeps the clumps from blowing up (Painter and Hillen 2002)."""

import fe_rd as rd

model = rd.Model(
    {"u": "div(D*grad(u) - chi*u*(1 - u)*grad(c))", "c": "laplace(c) + u - c"},
    parameters={"D": 0.25, "chi": 2},
)
start = {"u": "0.3*(1 + 0.01*noise)", "c": 0.3}
print(rd.stability(model, initial=start))
result = rd.simulate(model, rd.Domain.rectangle([50, 50]), initial=start, end=600, out="out/chemotaxis")
print("The mean of u changed by", result.series["u_mean"][-1] - result.series["u_mean"][0])
