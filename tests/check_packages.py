"""Install gamekit in each way that users can, away from the checkout, and run a merger."""

import json
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOLVERS = ["bounder", "column-generation", "contraction", "enumeration", "mpec", "newton"]

with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    subprocess.check_call([sys.executable, "-m", "build", "-q", "--outdir", scratch, ROOT])
    venv.create(scratch / "env", with_pip=True)
    scripts = scratch / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    shutil.copy(ROOT / "examples" / "products.csv", scratch)

    def run(program, *arguments):
        return subprocess.check_output([scripts / program, *arguments], cwd=scratch, text=True)

    for source in (*scratch.glob("*.whl"), *scratch.glob("*.tar.gz"), f"git+{ROOT.as_uri()}"):
        run("pip", "install", "-q", source)
        loaded = run("python", "-W", "error", "-c", "import gamekit; print(*gamekit.solvers())")
        assert loaded.split() == SOLVERS, loaded
        merger = json.loads(run("gamekit", "merger", "products.csv", "--merge", "A", "B", "--json"))
        assert all(row["price_after"] > row["price_before"] for row in merger["products"])
        run("pip", "uninstall", "-q", "-y", "gamekit-equilibria")
        sys.stdout.write(f"{Path(source).name} installs and runs\n")
