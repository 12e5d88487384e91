"""Studies with plug-ins in R."""

import psutil
import yaml
from support import needs

from simstudy.errors import InputError
from simstudy.plugins.r.installation import rscript

SAMPLE = """
normal <- function(n = 5, shift = 0) list(data = rnorm(n, shift), null = shift == 0, mean = shift)
coin <- function(data, ...) data.frame(statistic = "coin", p_value = runif(1), estimate = data[1])
"""


def _has_r():
    try:
        return bool(rscript())
    except InputError:
        return False


needs_r = needs("r", _has_r(), "R is not installed")


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())


def r_study(folder, code, **keys):
    config = {"plugins": ["mine.R"], "generator": "normal", "methods": ["coin"], "replications": 6} | keys
    write(folder, {"mine.R": SAMPLE + code, "study.yaml": yaml.safe_dump(config, sort_keys=False)})
    return folder / "study.yaml"


def processes_in(folder):
    """Those that work in this folder, as R does in the temporary one."""
    everything = psutil.process_iter(["cwd"])
    return [process for process in everything if (process.info["cwd"] or "").startswith(str(folder))]
