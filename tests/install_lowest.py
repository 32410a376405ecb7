"""Install gamekit with each dependency at the lowest version that pyproject.toml allows."""

import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [each for name, each in project["optional-dependencies"].items() if name != "test"]
pins = [each.replace(">=", "==") for group in (project["dependencies"], *extras) for each in group]
subprocess.check_call([sys.executable, "-m", "pip", "install", "-q", "-e", f"{ROOT}[test]", *pins])
