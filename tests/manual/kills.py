"""kill -9 at random moments, on 1 and 2 ranks:    ./run python -m tests.manual.kills [KILLS [SEED]]

A run is killed, checked, and resumed on either number of ranks, many times. Left to end, it must then equal the run
that was left alone. A quarter of the kills come during the set-up, with an empty compile cache that the run which
follows inherits. A run killed before its first checkpoint has saved nothing, and is simply run again.
"""

import collections
import itertools
import random
import shutil
import sys
import tempfile
import time
from pathlib import Path

import fe_rd as rd
from tests.store.kills import CASE, check_frames, check_whole, started, wait_for

# The steps, the frames, and how far a resumed run may differ.
RUNS = [("tolerance = 1e-7", 60, 1e-5), ('scheme = "sbdf3", dt = 0.01', 1200, 1e-7)]
MOST_KILLS_OF_A_RUN = 20


def state_of(path):
    return path.stat().st_mtime_ns if path.exists() else None


def kill_once(case, out, cache, chance):
    """Gives what the run was doing, or None if it reached its end."""
    ranks, checkpoint = chance.choice([1, 2]), out / "checkpoint.h5"
    arguments = ["resume", out] if checkpoint.exists() else ["run", case, "--out", out]
    watched = checkpoint if checkpoint.exists() or chance.random() < 0.7 else out / "case.toml"
    is_early, before = chance.random() < 0.25, state_of(watched)
    if is_early:
        shutil.rmtree(cache, ignore_errors=True)
    left_over = set(cache.glob("building-*"))
    with started(*arguments, ranks=ranks, FE_RD_CACHE=str(cache)) as run:
        if is_early:
            wait_for(lambda: cache.exists() or run.poll() == 0, run)
            time.sleep(chance.uniform(0, 2))
        else:
            wait_for(lambda: state_of(watched) != before or run.poll() == 0, run)
            time.sleep(chance.random() ** 2)
        if run.poll() is not None:
            assert run.returncode == 0, run.communicate()
            return None
        is_compiling = bool(set(cache.glob("building-*")) - left_over)
        doing = "" if state_of(watched) != before else "compiling" if is_compiling else "setting up"
    drafts = [path.name.removeprefix(".draft-") for path in out.glob(".draft-*") if not doing]
    return ranks, doing or (f"writing {drafts[0]}" if drafts else "stepping or writing a frame")


def main(kills=100, seed=0):
    chance, tally = random.Random(seed), collections.Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for number, (steps, planned, tolerance) in enumerate(itertools.cycle(RUNS)):
            case, out = Path(scratch, f"{number}.toml"), Path(scratch, f"killed-{number}")
            case.write_text(CASE.format(steps=steps, frames=planned))
            reference = rd.Case.read(case).run(Path(scratch, f"whole-{number}"), progress=False)
            last = min(tally.total() + MOST_KILLS_OF_A_RUN, kills)
            while tally.total() < last and (moment := kill_once(case, out, Path(scratch, "cache"), chance)):
                tally[moment] += 1
                frames = check_frames(out, reference, tolerance) if (out / "solution.xdmf").exists() else 0
                print(f"kill {tally.total()}: {moment[0]} ranks, {moment[1]}; {frames} frames are right", flush=True)
            if (out / "checkpoint.h5").exists():
                rd.resume(out, progress=False)
            else:
                rd.Case.read(case).run(out, progress=False)
            check_whole(out, reference, tolerance)
            print(f"run {number + 1} has ended, and equals the one that was left alone", flush=True)
            if tally.total() >= kills:
                break
    for (ranks, doing), count in sorted(tally.items()):
        print(f"{count:4} kills on {ranks} ranks while {doing}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
