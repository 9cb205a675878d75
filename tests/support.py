"""What tests in several folders need."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

import fe_rd as rd

ROOT = Path(__file__).parent.parent
# As it was before this process started MPI, whose variables would confuse a child's.
ENVIRONMENT = {**os.environ, "MPLBACKEND": "Agg"}
# Tests run side by side, so a rank that waits must give up its core; and each child would compile the package anew.
ENVIRONMENT |= {"MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1", "PYTHONDONTWRITEBYTECODE": ""}


def advanced(model, domain, time, **settings):
    simulation = rd.Simulation(model, domain, end=time, progress=False, **settings)
    simulation.advance(time)
    return simulation


def report(file=None, **keys):
    """What `fe-rd mesh --json` says of a file, or of any [domain] table."""
    from fe_rd.api.domain_report import report_on_file

    return report_on_file({"file": file} | keys).summary


def codes(summary):
    return [notice["code"] for notice in summary["notices"] if notice["is_warning"]]


def nodes(simulation):
    """The coordinates, as three rows."""
    return simulation[next(iter(simulation.summary["species"]))].function_space.tabulate_dof_coordinates().T


def fields(simulation):
    return np.array([simulation[name].x.array for name in simulation.summary["species"]])


def slope(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def command(*arguments, ranks=1):
    return [*(["mpirun", "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, arguments)]


def python(*arguments, ranks=1, status=0, **variables):
    """Run a process. A hang fails the test."""
    process = subprocess.run(
        command(*arguments, ranks=ranks),
        capture_output=True,
        text=True,
        timeout=240,
        stdin=subprocess.DEVNULL,
        env=ENVIRONMENT | {"TMPDIR": str(Path.cwd())} | variables,
    )
    assert process.returncode == status, process.stdout + process.stderr
    return process


def script(text, **options):
    Path("script.py").write_text("import numpy as np\nimport fe_rd as rd\n" + textwrap.dedent(text))
    return python("script.py", **options)


def fe_rd(*arguments, **options):
    return python("-m", "fe_rd", *arguments, **options)
