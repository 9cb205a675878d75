"""The steady patterns of two competitors that avoid each other (Shigesada, Kawasaki and Teramoto)."""

import fe_rd as rd

model = rd.Model.named("shigesada-kawasaki-teramoto")
found = rd.branches(model, rd.Domain.interval(1), vary={"d": (0.04, 0.003)}, out="out/branches", overwrite=True)
print(found)
found.plot("v_std", save="out/branches/deviation.png")

# Near its onset the pattern of three half waves is unstable. Which one takes its place?
result = found.simulate(3, 5, end=300, out="out/branches/run", overwrite=True)
result.plot_space_time("u", save="out/branches/switch.png")
print(rd.steady_state(result))
