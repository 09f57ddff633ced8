"""The wait with no options, as a ratio to a peer's in the same run, with the quality of both.

    python benchmarks/waiting.py [ROW...]

OpenCV's non-local means gets the best of a few strengths, and BM3D and BM4D get σ.
"""

import sys
import warnings

import bm3d
import bm4d
import cv2
import numpy as np
from images import colour_mosaic, in_8_bits, load, mosaic, psnr, with_noise
from pywt.data import aero
from scipy import ndimage
from skimage import restoration
from timing import in_turns, timed

import suretune as st


def compared(title, truth, ours, peer, rounds=3, where=...):
    """Each has run once before, so that nothing compiles."""
    ours()
    images, (own, other) = in_turns([ours, peer], rounds)
    qualities = [psnr(image[where], truth[where]) for image in images]
    print(
        f"{title}: {own:.2f} s, {own / other:.3g} times the peer's {other:.3g} s; "
        f"{qualities[0]:.2f} dB against {qualities[1]:.2f}",
        flush=True,
    )


def photograph():
    truth = colour_mosaic(1536, 2048)
    y = in_8_bits(with_noise(truth, 15))

    def non_local_means(image, strength):
        bgr = np.ascontiguousarray(image[..., ::-1])
        return cv2.fastNlMeansDenoisingColored(bgr, None, strength, strength)[..., ::-1]

    best = max(range(4, 13, 2), key=lambda h: psnr(non_local_means(y[:512], h), truth[:512]))
    compared(
        "denoise 3 megapixels in colour, beside OpenCV's non-local means",
        truth,
        lambda: st.denoise(y, channel_axis=-1).estimate,
        lambda: non_local_means(y, best),
    )


def grey():
    truth = load("astronaut")
    y = with_noise(truth, 25)
    compared(
        "denoise 512² grey, beside BM3D",
        truth,
        lambda: st.denoise(y).estimate,
        lambda: 255 * bm3d.bm3d(y / 255, 25 / 255),
        rounds=5,
    )


def deblurring():
    truth = colour_mosaic(1024, 1024)
    psf = st.psf.Gaussian(1.5).array(2)
    y = in_8_bits(with_noise(ndimage.convolve(truth, psf[..., np.newaxis]), 3))

    def richardson_lucy():
        channels = [restoration.richardson_lucy(y[..., c] / 255, psf, 30) for c in range(3)]
        return 255 * np.stack(channels, -1)

    compared(
        "deblur 1 megapixel in colour, beside 30 steps of Richardson-Lucy, 16 pixels in",
        truth,
        lambda: st.deblur(y, psf, channel_axis=-1).estimate,
        richardson_lucy,
        where=np.s_[16:-16, 16:-16],
    )


def hole():
    truth = load("astronaut")[:256, 128:384]
    mask = np.zeros(truth.shape, bool)
    mask[100:140, 90:150] = True
    y = np.where(mask, 0, truth)
    compared(
        "inpaint 40 × 60 in 256², beside inpaint_biharmonic, in the hole",
        truth,
        lambda: st.inpaint(y, mask).estimate,
        lambda: restoration.inpaint_biharmonic(y, mask),
        rounds=9,
        where=mask,
    )


def repeat():
    for name, truth, axis in [
        ("512² grey", load("astronaut"), None),
        ("1 megapixel in colour", colour_mosaic(1024, 1024), -1),
        ("3 megapixels in colour", colour_mosaic(1536, 2048), -1),
    ]:
        y = with_noise(truth, 15)
        first = st.denoise(y, channel_axis=axis)
        compared(
            f"params= on {name}, beside the first call",
            truth,
            lambda y=y, axis=axis, r=first: st.denoise(y, channel_axis=axis, params=r).estimate,
            lambda y=y, axis=axis: st.denoise(y, channel_axis=axis).estimate,
        )


def volume():
    """A camera that pans across photographs. BM4D gets a crop, and its time is scaled up."""
    scene = mosaic(2)
    truth = np.stack([scene[200 + z : 712 + z, 200:712] for z in range(64)])
    y = with_noise(truth, 20)
    crop = np.s_[16:48, 64:192, 64:192]
    inner = np.s_[4:-4, 8:-8, 8:-8]
    theirs, seconds = timed(lambda: bm4d.bm4d(y[crop], 20))
    seconds *= y.size / y[crop].size
    for name, axes in ("a volume", None), ("a movie", "TYX"):
        st.denoise(y[:24, :96, :96], axes=axes)
        ours, own = timed(lambda axes=axes: st.denoise(y, axes=axes).estimate)
        print(
            f"64 × 512² as {name}: {own:.0f} s, {seconds / own:.1f} times as fast as BM4D; "
            f"{psnr(ours[crop][inner], truth[crop][inner]):.2f} dB against "
            f"{psnr(theirs[inner], truth[crop][inner]):.2f} inside the crop",
            flush=True,
        )


def wavelets():
    truth = aero().astype(np.float32)
    y = with_noise(truth, 20)
    compared(
        "Wavelet on an aerial photograph, beside TV",
        truth,
        lambda: st.denoise(y, penalty=st.penalties.Wavelet()).estimate,
        lambda: st.denoise(y, penalty=st.penalties.TV()).estimate,
        rounds=7,
    )


ROWS = [photograph, grey, deblurring, hole, repeat, volume, wavelets]

if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuretuneWarning)
    for row in ROWS:
        if row.__name__ in sys.argv[1:] or not sys.argv[1:]:
            row()
