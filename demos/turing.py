"""Stripes and spots in a predator-prey model with cross-diffusion (Wang et al. 2012, figure 4b).

mpirun -n 2 python demos/turing.py
mpirun -n 2 python demos/turing.py --scheme sbdf2 --dt 0.2 --linear lu
"""

import argparse
import itertools
import sys
from pathlib import Path

from mpi4py import MPI

import fe_rd as rd

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--scheme", default="auto", help="auto, euler, cnab2, sbdf2, sbdf3, ars222 or ars443")
parser.add_argument("--dt", type=float, help="the step of the schemes other than auto (default: 0.25)")
parser.add_argument("--linear", default="auto", help="the linear solver: auto, lu or gmres")
parser.add_argument("--engine", help="compiled (the default), or fenics: DOLFINx assembles the forms, and PETSc solves")
parser.add_argument("--size", type=float, default=200, help="the square's side (default: 200; the paper has 400)")
parser.add_argument("--end", type=float, default=5000, help="the final time (default: 5000, as in the paper)")
parser.add_argument("--out", help="the result folder (default: out/turing, then out/turing-2, …)")
parser.add_argument("--overwrite", action="store_true", help="replace earlier results in that folder")
options = parser.parse_args()
folders = (Path("out/turing" + (f"-{n}" if n > 1 else "")) for n in itertools.count(1))
unused = next(folder for folder in folders if options.overwrite or not folder.exists())

model = rd.Model(
    {
        "N": "laplace(N) + D12*laplace(P) + N*(1 - N) - a*N*P/(N + b)",
        "P": "D21*laplace(N) + laplace(P) + r*P*(1 - P/N)",
    },
    parameters={"a": 0.8, "b": 0.1, "r": 0.0882, "D12": 0.152, "D21": 0.8},
)
try:
    rd.simulate(
        model,
        rd.Domain.rectangle(options.size),
        initial={"N": "N_eq + 0.0005*noise", "P": "P_eq + 0.0005*noise"},
        end=options.end,
        scheme=options.scheme,
        dt=0.25 if options.dt is None and options.scheme != "auto" else options.dt,
        engine=options.engine,
        linear=options.linear,
        out=MPI.COMM_WORLD.bcast(options.out or unused),
        overwrite=options.overwrite,
    )
except (rd.InputError, rd.SolverError) as error:
    if MPI.COMM_WORLD.rank == 0:
        print(f"Error: {error}", file=sys.stderr)
    sys.exit(2 if isinstance(error, rd.InputError) else 1)
except KeyboardInterrupt:
    sys.exit(130)
if MPI.COMM_WORLD.rank == 0:
    print("The folder has the picture, pattern.png, and solution.xdmf, which ParaView opens.")
