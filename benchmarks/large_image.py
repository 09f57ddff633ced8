"""How the default blend scales. Linux only."""

import numpy as np
from images import mosaic, with_noise
from scaling import TV, resident
from skimage import data
from timing import in_turns, timed

import suretune as st


def large():
    noisy = with_noise(np.tile(data.astronaut(), (1, 12, 1)), 8).clip(0, 255).astype(np.uint8)
    noisy = np.concatenate([np.roll(noisy, 77 * row, 1) for row in range(8)])[:4000, :6000]
    _, (small,) = in_turns([lambda: st.denoise(noisy[:512, :512], channel_axis=-1)], 3)
    _, seconds = timed(lambda: st.denoise(noisy, channel_axis=-1))
    ratio, peak = seconds / 24e6 / (small / 512**2), resident("VmHWM") / 2**30
    print(f"24 megapixels in colour: {peak:.2f} GiB, {ratio:.2f} times 512²'s time per pixel")


def cores():
    for side in 2, 4:
        y = with_noise(mosaic(side), 20)
        for name, penalty in ("blend", None), ("TV", TV):
            calls = [
                lambda n=n, y=y, p=penalty: st.denoise(y, penalty=p, workers=n).risk for n in (1, 2)
            ]
            _, (one, two) = in_turns(calls, 9 if penalty else 3)
            print(f"{name} at {512 * side}²: two cores are {one / two:.2f} times one")


if __name__ == "__main__":
    large()
    cores()
