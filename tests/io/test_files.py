import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from suretune import InputError
from suretune.io.destination import replacing
from suretune.io.image import ImageFile
from suretune.io.psf import load_psf
from suretune.io.reading import read
from suretune.io.writing import write


def pixels(shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("samples", [1, 2, 3, 4])
@pytest.mark.parametrize("suffix", [".png", ".TIF"])
@pytest.mark.parametrize("width", [1, 3, 7])
def test_every_bit_and_the_alpha_survive(tmp_path, dtype, samples, suffix, width):
    original = pixels((5, width, samples), dtype)
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(original))
    image = read(tmp_path / "in.png")
    assert (image.channels, image.alpha is None) == (1 + 2 * (samples > 2), samples % 2 == 1)
    assert write(tmp_path / f"out{suffix}", image.pixels + 0.3, image) == []
    again = read(tmp_path / f"out{suffix}").samples()
    assert again.dtype == dtype
    np.testing.assert_array_equal(again.reshape(original.shape), original)


@pytest.mark.parametrize("suffix", [".jpg", ".png"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_applied(tmp_path, orientation, suffix):
    exif, path = Image.Exif(), tmp_path / f"in{suffix}"
    exif[0x0112] = orientation
    Image.fromarray(pixels((6, 9, 3))).save(path, exif=exif)
    with Image.open(path) as image:
        np.testing.assert_array_equal(read(path).pixels, ImageOps.exif_transpose(image))


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize(("shape", "mode"), [((6, 9), "L"), ((6, 9, 3), "RGB")])
def test_a_palette_is_looked_up(tmp_path, shape, mode, suffix):
    image = Image.fromarray(pixels(shape)).quantize(16)
    image.save(tmp_path / f"in{suffix}")
    np.testing.assert_array_equal(read(tmp_path / f"in{suffix}").pixels, image.convert(mode))


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_one_bit_images_are_black_and_white(tmp_path, suffix):
    bits = pixels((6, 9)) > 127
    Image.fromarray(bits).save(tmp_path / f"in{suffix}")
    np.testing.assert_array_equal(read(tmp_path / f"in{suffix}").pixels, 255 * bits)


@pytest.mark.parametrize(
    ("shape", "options", "axis"),
    [
        ((3, 6, 9), {"photometric": "minisblack", "compression": "lzw", "byteorder": ">"}, None),
        ((5, 6, 3), {"photometric": "minisblack", "bigtiff": True}, None),
        ((2, 6, 9, 3), {"photometric": "rgb"}, -1),
        ((4, 2, 6, 9), {"imagej": True, "metadata": {"axes": "ZCYX"}}, 1),
        ((2, 6, 9), {"ome": True, "metadata": {"axes": "CYX"}}, 0),
    ],
)
def test_tiff_stacks_keep_their_axes(tmp_path, shape, options, axis):
    original = pixels(shape, np.uint16)
    tifffile.imwrite(tmp_path / "in.tif", original, **options)
    image = read(tmp_path / "in.tif")
    write(tmp_path / "out.tif", image.pixels.astype(float), image)
    for each in (image, read(tmp_path / "out.tif")):
        assert each.channel_axis == axis
        np.testing.assert_array_equal(each.pixels, original)


def test_pages_saved_one_by_one_are_a_stack(tmp_path):
    for page in pixels((4, 6, 9)):
        tifffile.imwrite(tmp_path / "in.tif", page, append=True)
    np.testing.assert_array_equal(read(tmp_path / "in.tif").pixels, pixels((4, 6, 9)))


def test_the_content_decides_the_format(tmp_path):
    Image.fromarray(pixels((6, 9))).save(tmp_path / "in.jpg", "PNG")
    np.testing.assert_array_equal(read(tmp_path / "in.jpg").pixels, pixels((6, 9)))


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".npy", "-stack.tif"])
@pytest.mark.parametrize("fraction", [0, 0.02, 0.5, 0.9])
def test_a_file_cut_short_is_refused(tmp_path, suffix, fraction):
    path, image = tmp_path / f"in{suffix}", Image.fromarray(pixels((60, 90)))
    if suffix == ".npy":
        np.save(path, image)
    else:
        image.save(
            path, **{"save_all": True, "append_images": [image] * 5} if "-" in suffix else {}
        )
    path.write_bytes(path.read_bytes()[: int(fraction * path.stat().st_size)])
    with pytest.raises(InputError, match=f"cannot read .*in{suffix}"):
        read(path)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "in.npy", np.array([{"a": 1}]))
    with pytest.raises(InputError, match="cannot read"):
        read(tmp_path / "in.npy")


def test_clipping_is_reported_and_never_wraps(tmp_path):
    source = ImageFile(np.zeros((1, 3), np.uint8))
    (warning,) = write(tmp_path / "out.png", np.array([[-9, 100.6, 300]]), source)
    assert "2 values were clipped" in warning
    assert read(tmp_path / "out.png").pixels.tolist() == [[0, 101, 255]]


@pytest.mark.parametrize(("peak", "dtype"), [(260, np.uint8), (4000, np.uint16)])
def test_floats_go_to_png_in_their_own_units(tmp_path, peak, dtype):
    values = np.linspace(0, peak, 100).reshape(10, 10)
    write(tmp_path / "out.png", values, ImageFile(values))
    stored = read(tmp_path / "out.png").pixels
    assert (stored.dtype, stored[5, 0]) == (dtype, round(values[5, 0]))


def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(tmp_path):
    path = tmp_path / "out.png"
    path.write_bytes(b"old")

    def interrupted():
        with replacing(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(each, each.read_bytes()) for each in tmp_path.iterdir()] == [(path, b"old")]


def test_gaussian_width_is_scipys_sigma():
    from scipy import ndimage

    x = np.random.default_rng(0).normal(size=(30, 20))
    psf, _ = load_psf("gaussian:1.3", ImageFile(x), [True, True], resizes=True)
    blurred = ndimage.convolve(x, psf)
    np.testing.assert_allclose(blurred, ndimage.gaussian_filter(x, 1.3), atol=1e-12)
