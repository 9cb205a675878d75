"""Why the model of Wang et al. (2012) makes spots between its Turing and Hopf points, as in their figure 3."""

import math

import fe_rd as rd

model = rd.Model.named("wang-2012", D12=0.12, r=0.1278)
report = rd.stability(model).amplitude("r", 0.1, 0.15)
print(report)
report.plot(save="out/wang-amplitude.png")

# Hexagons are three waves of one amplitude A, with μ + qA = (g + 2h)A². N then has the deviation √6 A.
(point,) = report.summary["amplitude"]
mu, q, cubic = 0.1278 / point["value"] - 1, point["q"], point["g"] + 2 * point["h_full"]
amplitude = (q - math.sqrt(q**2 + 4 * cubic * mu)) / (2 * cubic)
print(f"\nAt r = 0.1278, predicted: {point['hexagons']['N']} of N, with deviation {math.sqrt(6) * amplitude:.4f}")

start = {"N": "N_eq + 0.01*noise", "P": "P_eq"}
result = rd.simulate(model, rd.Domain.rectangle(60), initial=start, end=15000, out="out/wang-spots", overwrite=True)
prey = result.summary["species"]["N"]
print(f"Simulated from noise: {prey['pattern']['kind']} of N, with deviation {prey['std']:.4f}")
print("Saved out/wang-amplitude.png and out/wang-spots")
