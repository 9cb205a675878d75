"""On a line that grows, each stripe splits in two whenever the length has doubled (Crampin, Gaffney and Maini 1999)."""

import fe_rd as rd

model = rd.Model({"u": "0.01*laplace(u) + 0.1 - u + u^2*v", "v": "laplace(v) + 0.9 - u^2*v"})
line = rd.Domain.interval(1, growth="exp(0.001*t)")
start = {"u": "1 + 0.01*cos(pi*x)", "v": 0.9}
result = rd.simulate(model, line, initial=start, end=3000, frames=300, out="out/growing_line")
result.plot_space_time("u", save=result.folder / "space-time.png")
