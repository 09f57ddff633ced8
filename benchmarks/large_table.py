"""`suretune trend` on a CSV of 10⁶ rows, against pandas' reading and writing around the same fit.

Each runs as a process, in turns.

Linux only.
"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

ROWS = 10**6
MAKE = f"""
import sys, numpy as np, pandas as pd
y = 100 + 20 * np.sin(np.linspace(0, 30, {ROWS})) + np.random.default_rng(0).normal(size={ROWS})
dates = pd.date_range("2020-01-01", periods={ROWS}, freq="min")
frame = pd.DataFrame({{"date": dates, "value": y.round(3), "site": "north"}})
frame.to_csv("in.csv", index=False, **eval(sys.argv[1]))
"""
PEER = """
import sys, pandas as pd, suretune as st
style = eval(sys.argv[1])
frame = pd.read_csv("in.csv", parse_dates=["date"], **style)
frame["fitted"] = st.trend_filter(frame["value"].to_numpy(), frame["date"].to_numpy()).estimate
frame.to_csv("peer.csv", index=False, **style)
"""
STYLES = {"plain": {}, "German": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}}


def measured(folder, *arguments):
    """Seconds on the clock, seconds of CPU, and the peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024e-6


def main():
    ours = ["-m", "suretune", "trend", "in.csv", "--x", "date", "--y", "value", "-q"]
    for name, style in STYLES.items():
        with tempfile.TemporaryDirectory() as folder:
            measured(folder, "-c", MAKE, repr(style))
            calls = (ours, ["-c", PEER, repr(style)])
            mine, peer = np.median([[measured(folder, *c) for c in calls] for _ in range(3)], 0)
        print(
            f"{name}: {mine[0]:.1f} s and {mine[1]:.1f} s of CPU, {mine[0] / peer[0]:.2f} and "
            f"{mine[1] / peer[1]:.2f} times pandas'; {mine[2]:.0f} MB, against {peer[2]:.0f}"
        )


if __name__ == "__main__":
    main()
