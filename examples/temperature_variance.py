"""The variance of weekly temperatures over the northern hemisphere in 2010.

The data are ECMWF's ERA-20C, as subsampled in the R package dajmcdon/tflattices.
"""

import time

import numpy as np
from common import options
from matplotlib.figure import Figure

import suretune as st

arguments = options(__doc__, data="an NPY file with axes longitude, latitude and week")
kelvin = np.load(arguments.data).astype(float)

# Each place loses its mean and two harmonics of the year.
phases = 2 * np.pi * np.arange(kelvin.shape[-1])[:, None] / 52.18 * [1, 2]
seasons = np.c_[np.ones(len(phases)), np.cos(phases), np.sin(phases)]
anomalies = kelvin - kelvin @ seasons @ np.linalg.pinv(seasons)

start = time.perf_counter()
result = st.smooth_variance(anomalies, time_axis=2, periodic=0, progress=True)
print(result.summary(), f"{'seconds':<17}{time.perf_counter() - start:.0f}", sep="\n")

figure, deviation = Figure(figsize=(11, 6), layout="constrained"), np.sqrt(result.estimate)
for row, week in zip(figure.subplots(2, 2), (2, 28), strict=True):
    maps = {"size of the anomaly": np.abs(anomalies), "standard deviation": deviation}
    for axes, (name, values) in zip(row, maps.items(), strict=True):
        image = axes.imshow(values[..., week].T, origin="lower", vmin=0, vmax=6)
        axes.set(title=f"week {week + 1}: {name}", xticks=[], yticks=[])
figure.colorbar(image, ax=figure.axes, label="kelvin")
if arguments.figure:
    figure.savefig(arguments.figure)
