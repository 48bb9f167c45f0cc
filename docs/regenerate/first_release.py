"""Install release 0.1.0 in ./first-release, on the same libraries as this Python has."""

import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

COMMIT = "ed35fe2"
HOME = Path("first-release").absolute()

if __name__ == "__main__":
    venv.create(HOME, clear=True, symlinks=True)
    source = f"git+{Path(__file__).resolve().parents[2].as_uri()}@{COMMIT}"
    pip = [sys.executable, "-m", "pip", "--python", str(HOME / "bin/python")]
    subprocess.run([*pip, "install", "--quiet", "--no-deps", source], check=True)
    (packages,) = HOME.glob("lib/python*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
