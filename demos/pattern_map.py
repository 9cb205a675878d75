"""The Brusselator's patterns over two parameters, with the Turing line. Stop it at any time, and run it again."""

import fe_rd as rd

sweep = rd.sweep(
    rd.Model.named("brusselator"),
    rd.Domain.rectangle(30, h=2),
    vary={"B": "3.5:5:4", "D": [7, 9, 12]},
    end=300,
    frames=5,
    out="out/pattern_map",
)
print(sweep)
sweep.plot("v", save="out/pattern_map/v.pdf")
sweep[-1, -1].plot_snapshots("u", save="out/pattern_map/corner.png")
