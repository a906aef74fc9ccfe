"""A run that is there to be killed. It has a module of its own so that another process can import it."""

import time

import jostle
from jostle.execution import recording


def run_until_killed(changes, solver, share, pipe):
    """Writes all the time, so that most kills land in a write. It reports at one share, and never ends."""
    recording._FRAME_PAUSE, recording._CHECKPOINT_PAUSE = (0, 0), (0, 4)

    def progress(done):
        if done > share and not pipe.closed:
            pipe.send(done)
            pipe.close()
        if done > 0.95:
            time.sleep(600)

    jostle.run(jostle.load_scenario("corridor-pillar", changes), "run.nc", solver=solver, progress=progress)
