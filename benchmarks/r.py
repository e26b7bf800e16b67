"""Time an expression in R, after a first call, on arrays passed through a file."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from .common import MissingPeerError, PeerSeconds

_PATIENCE = 120  # seconds


def seconds_in_r(package: str, expression: str, y: np.ndarray, x: np.ndarray) -> PeerSeconds:
    if not shutil.which("Rscript"):
        raise MissingPeerError("R")
    script = f"""
        if (!suppressMessages(require({package}))) quit(status = 3)
        data <- as.matrix(read.table("data.txt")); y <- data[, 1]; x <- data[, -1]
        run <- function() system.time({expression})[["elapsed"]]
        invisible(run()); cat(run())
    """
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "data.txt", np.column_stack([y, x]))
        (Path(folder) / "run.R").write_text(script)
        done = subprocess.run(
            ["Rscript", "run.R"], cwd=folder, capture_output=True, text=True, timeout=_PATIENCE
        )
    if done.returncode == 3:
        raise MissingPeerError(package)
    done.check_returncode()
    return PeerSeconds(done.stdout)
