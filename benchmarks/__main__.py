"""Runs every benchmark, each in a process of its own so that none inherits another's memory."""

import subprocess
import sys
from pathlib import Path

for file in sorted(Path(__file__).parent.glob("[a-z]*.py")):
    if "\ndef main(" in file.read_text(encoding="utf-8"):
        print(f"\n{file.stem}", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{file.stem}"], check=True)
