"""Remake report.png, the README's picture, from the report on Spambase. It needs Chromium on the PATH."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

with tempfile.TemporaryDirectory() as folder:
    subprocess.run([sys.executable, "-m", "diffnet", "report", "--output", folder], check=True)
    flags = [
        *["headless", "disable-gpu", "disable-quic", "hide-scrollbars", "no-first-run", "disable-sync"],
        *["disable-background-networking", "disable-component-update", f"user-data-dir={folder}/profile"],
        *["window-size=1160,1560", "force-device-scale-factor=1.5", "virtual-time-budget=5000"],
        *["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
        f"screenshot={Path(__file__).resolve().with_name('report.png')}",
    ]
    page = Path(folder, "report.html").as_uri()
    subprocess.run(["chromium", *(f"--{flag}" for flag in flags), page], check=True, capture_output=True)
