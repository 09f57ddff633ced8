"""Series, blank regions, colour spaces and voxel sizes. Other libraries read the outputs."""

import gzip
import json
from pathlib import Path

import dask.array as da
import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image, ImageCms
from skimage import data

import suretune as st
from suretune.io.image import ImageFile
from suretune.io.mask import load_mask
from suretune.io.reading import read
from suretune.io.writing import write

TV = "--penalty tv --sigma 5"
RGB = data.astronaut()[40:88, 180:228]


def denoised(y, **options):
    return st.denoise(y, penalty=st.penalties.TV(), sigma=5, **options).estimate


def copy(source, output):
    image = read(Path(source), allow_nan=True)
    return write(Path(output), image.values.astype(float), image)


@pytest.fixture
def noisy(run, rng):
    return (60 * (np.indices((48, 48)).sum(0) > 40) + rng.normal(100, 5, (48, 48))).astype("f4")


def test_ome_series_are_restored_apart_and_a_thumbnail_is_copied(run, noisy):
    wells, thumbnail = [noisy, noisy.T + 500, noisy[:40]], np.uint8(noisy[::6, ::6])
    with tifffile.TiffWriter("in.ome.tif") as file:
        for name, image in zip("ABCt", [*wells, thumbnail], strict=True):
            file.write(image, metadata={"Name": name})
    status, out, _ = run(f"denoise in.ome.tif -o out.ome.tif {TV} --json")
    assert [json.loads(line)["series"] for line in out.splitlines()] == ["0 (A)", "1 (B)", "2 (C)"]
    with tifffile.TiffFile("out.ome.tif") as file:
        assert (status, [each.name for each in file.series]) == (0, list("ABCt"))
        for series, expected in zip(file.series, [*map(denoised, wells), thumbnail], strict=True):
            np.testing.assert_array_equal(series.asarray(), expected)
    assert "--series" in run(f"denoise in.ome.tif -o out.npy {TV}")[2]
    assert "--series" in run(f"denoise in.ome.tif -o out.zarr {TV}")[2]
    assert run(f"denoise in.ome.tif -o out.npy --series 1 {TV}")[0] == 0
    np.testing.assert_array_equal(np.load("out.npy"), denoised(wells[1]))


def with_nodata(name, pixels, code):
    if name.endswith(".tif"):
        tifffile.imwrite(name, pixels, extratags=[(42113, "s", 0, str(code), True)])
    elif name.endswith(".zarr"):
        zarr.create_array(name, data=pixels, fill_value=code)
    else:
        zero = 32768 * (pixels.dtype == np.uint16)
        fits.writeto(name, pixels, fits.Header({"BLANK": code - zero}))


@pytest.mark.parametrize(
    ("source", "output", "dtype", "code"),
    [
        ("in.tif", "out.tif", "f4", -9999),
        ("in.tif", "out.tif", "f4", -3.4028235e38),
        ("in.tif", "out.tif", "u1", 0),
        ("in.tif", "out.zarr", "i2", -9999),
        ("in.zarr", "out.zarr", "u2", 65535),
        ("in.zarr", "out.tif", "f8", -9999),
        ("in.fits", "out.fits", "i2", -32768),
        ("in.fits", "out.fits", "u2", 0),
    ],
)
def test_declared_no_data_is_left_out_and_written_back(run, noisy, source, output, dtype, code):
    pixels, absent = noisy.astype(dtype), np.zeros(noisy.shape, bool)
    absent[:12, :14] = absent[30, 30] = True
    with_nodata(source, np.where(absent, code, pixels).astype(dtype), code)
    assert run(f"denoise {source} -o {output} {TV}")[0] == 0
    written = read(Path(output))
    assert (written.pixels.dtype.str[1:], written.nodata) == (dtype, code)
    np.testing.assert_array_equal(np.isnan(written.values), absent)
    expected = denoised(np.where(absent, np.nan, pixels), fill=False)
    np.testing.assert_allclose(written.pixels[~absent], expected[~absent], atol=1.5)
    assert run(f"denoise {source} -o {output} {TV} --fill")[0] == 0
    assert read(Path(output)).values.min() > 80


def test_no_estimate_is_rounded_to_the_code_for_no_data(run):
    with_nodata("in.tif", np.array([[0, 5], [5, 5]], np.uint8), 0)
    write(Path("out.tif"), np.array([[np.nan, 0.2], [-3, 5]]), read(Path("in.tif")))
    assert tifffile.imread("out.tif").tolist() == [[0, 1], [1, 5]]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("blurred", [False, True])
def test_a_large_blank_region_is_filled_with_a_warning_or_stays_blank(noisy, blurred, lazy):
    blank = np.indices(noisy.shape).sum(0) < 24
    noisy[blank], noisy[30:33, 30:33] = np.nan, np.nan
    y = da.from_array(noisy) if lazy else noisy

    def restore(**options):
        options |= {"sigma": 5, "penalty": st.penalties.TV()}
        return st.deblur(y, [[0.1, 0.8, 0.1]], **options) if blurred else st.denoise(y, **options)

    np.testing.assert_array_equal(np.isnan(restore(fill=False).estimate), blank)
    with pytest.warns(st.SuretuneWarning, match="fill=False"):
        assert np.isfinite(restore().estimate).all()


def test_the_commands_keep_a_blank_footprint(run, noisy):
    noisy[:15] = np.nan
    fits.writeto("in.fits", noisy)
    assert run(f"denoise in.fits -o out.fits -q {TV}")[::2] == (0, "")
    np.testing.assert_array_equal(np.isnan(fits.getdata("out.fits")), np.isnan(noisy))
    figure = st.denoise(noisy, fill=False).plot()
    assert "nan" not in figure.axes[1].get_title()
    assert "cannot mark the 720 blank values" in run(f"denoise in.fits -o out.png {TV}")[2]


@pytest.mark.parametrize("output", ["out.tif", "out.png"])
@pytest.mark.parametrize("compression", [None, "tiff_lzw", "jpeg"])
def test_ycbcr_keeps_its_colours(run, output, compression):
    Image.fromarray(RGB).convert("YCbCr").save("in.tif", compression=compression)
    copy("in.tif", output)
    with Image.open(output) as image:
        error = np.abs(np.asarray(image.convert("RGB"), float) - RGB).mean()
    assert error < (6 if compression == "jpeg" else 1.5)


def test_cielab_stays_cielab_in_tiff_and_becomes_rgb_elsewhere(run):
    spaces = ImageCms.createProfile("sRGB"), ImageCms.createProfile("LAB")
    ImageCms.profileToProfile(Image.fromarray(RGB), *spaces, outputMode="LAB").save("in.tif")
    assert np.abs(np.diff(read(Path("in.tif")).pixels[..., 1:].astype(int), axis=0)).max() < 60
    copy("in.tif", "out.tif"), copy("in.tif", "out.png")
    with Image.open("in.tif") as old, Image.open("out.tif") as new, Image.open("out.png") as png:
        assert (new.mode, new.tobytes()) == ("LAB", old.tobytes())
        assert np.abs(np.asarray(png, float) - RGB).mean() < 1


def test_inverted_grey_keeps_its_values_and_its_looks(run, noisy):
    tifffile.imwrite("in.tif", pixels := noisy.astype("u2"), photometric="miniswhite")
    for output in ("out.tif", "out.npy", "out.png"):
        copy("in.tif", output)
    with tifffile.TiffFile("out.tif") as file, Image.open("out.png") as png:
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE
        for values in (file.asarray(), np.load("out.npy"), 65535 - np.asarray(png)):
            np.testing.assert_array_equal(values, pixels)


@pytest.mark.parametrize("bits", [2, 4])
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
def test_grey_of_few_bits_looks_the_same(run, rng, bits, photometric):
    levels = rng.integers(0, 2**bits, (8, 8), np.uint8)
    packed = np.packbits(np.unpackbits(levels[..., None], -1)[..., -bits:].reshape(8, -1), -1)
    tifffile.imwrite("in.tif", packed, photometric=photometric, metadata=None)
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        file.pages[0].tags["ImageWidth"].overwrite(8)
        file.pages[0].tags["BitsPerSample"].overwrite(bits)
    copy("in.tif", "out.tif")
    with Image.open("in.tif") as old, Image.open("out.tif") as new:
        np.testing.assert_array_equal(new, old)


def test_a_palette_with_alpha(run, rng):
    image = Image.fromarray(RGB).quantize(32).convert("PA")
    image.putalpha(Image.fromarray(rng.integers(0, 255, RGB.shape[:2], np.uint8)))
    image.save("in.tif")
    np.testing.assert_array_equal(read(Path("in.tif")).samples(), image.convert("RGBA"))


@pytest.mark.parametrize("source", ["in.jpg", "in.tif"])
@pytest.mark.parametrize("output", ["out.jpg", "out.tif"])
def test_exif_moves_between_tiff_and_jpeg(run, source, output):
    exif = Image.Exif()
    exif[0x010F], exif[0x8769], exif[0x8825] = "A maker", {0x8827: 3200, 0x829D: 2.8}, {1: "N"}
    Image.fromarray(RGB).save(source, exif=exif.tobytes())
    assert not [warning for warning in copy(source, output) if "EXIF" in warning]
    with Image.open(output) as image:
        found = image.getexif()
        assert (found[0x010F], found.get_ifd(0x8825)[1]) == ("A maker", "N")
        assert found.get_ifd(0x8769) == {0x8827: 3200, 0x829D: pytest.approx(2.8)}


def test_tiff_keeps_its_predictor_and_tiles(run, noisy):
    tifffile.imwrite("in.tif", noisy, compression="lzma", predictor=True, tile=(16, 32))
    copy("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        page = file.pages[0]
        assert (page.compression.name, page.predictor, page.tilewidth) == ("LZMA", 3, 32)


def test_imagejs_omitted_spacing_is_one_and_nifti_gets_units(run, rng):
    notes = {"axes": "ZYX", "unit": "um"}
    stack = rng.integers(0, 255, (6, 8, 9), np.uint8)
    tifffile.imwrite("in.tif", stack, imagej=True, resolution=(10, 10), metadata=notes)
    assert read(Path("in.tif")).spacing == pytest.approx((1, 0.1, 0.1))
    copy("in.tif", "out.nii"), copy("out.nii", "back.tif")
    header = nibabel.load("out.nii").header
    assert header.get_xyzt_units()[0] == "micron"
    assert header.get_zooms() == pytest.approx((0.1, 0.1, 1))
    assert read(Path("back.tif")).voxel == pytest.approx((1e-6, 1e-7, 1e-7), rel=1e-5)


def test_a_bioformats2raw_root_with_a_scale_for_the_whole_image(run, rng):
    def scaled(*sizes):
        return {"coordinateTransformations": [{"type": "scale", "scale": sizes}]}

    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    image = {"axes": axes, "datasets": [{"path": "0", **scaled(1, 2, 2)}], **scaled(6, 1, 1)}
    root = zarr.create_group("in.zarr", zarr_format=2, attributes={"bioformats2raw.layout": 3})
    group = root.create_group("0", attributes={"multiscales": [image]})
    y = rng.normal(50, 5, (9, 20, 20))
    group.create_array("0", data=y, compressors={"id": "zlib", "level": 3})
    group.create_group("labels", attributes={"labels": []})
    assert read(Path("in.zarr")).voxel == pytest.approx((6e-6, 2e-6, 2e-6))
    assert run(f"denoise in.zarr -o out.zarr {TV}")[0] == 0
    written = zarr.open("out.zarr", mode="r")
    assert (written["0"].compressors, "labels" in written) == (group["0"].compressors, True)
    root.create_group("1", attributes={"multiscales": [image]}).create_array("0", data=y + 99)
    assert "--series" in run(f"denoise in.zarr -o out.zarr {TV}")[2]
    assert run(f"denoise in.zarr -o out.zarr --series 1 {TV}")[0] == 0
    assert zarr.open("out.zarr", mode="r")["0"][:].mean() > 140


@pytest.mark.parametrize("output", ["out.fits", "out.fits.gz", "out.fits.fz"])
@pytest.mark.parametrize("first", [[], [fits.PrimaryHDU()]], ids=["primary", "extension"])
def test_other_hdus_are_copied_byte_for_byte(run, noisy, output, first):
    (scaled := fits.ImageHDU(noisy.copy(), name="SCALED")).scale("int16", bscale=0.1, bzero=3)
    science = (fits.ImageHDU if first else fits.PrimaryHDU)(noisy)
    units = [*first, science, scaled, fits.CompImageHDU(noisy, name="PACKED")]
    fits.HDUList(units).writeto("in.fits", checksum=True)
    assert run(f"denoise in.fits -o {output} {TV}")[0] == 0
    with fits.open("in.fits") as old:
        rest = Path("in.fits").read_bytes()[old["SCALED"].fileinfo()["hdrLoc"] :]
    content = Path(output).read_bytes()
    assert (gzip.decompress(content) if output.endswith("gz") else content).endswith(rest)
    with fits.open(output, disable_image_compression=True) as new:
        assert [unit.verify_checksum() for unit in new] == [1] * len(new)
    np.testing.assert_array_equal(fits.getdata(output), denoised(noisy))
    np.testing.assert_array_equal(read(Path(output)).pixels, denoised(noisy))


@pytest.mark.parametrize(("kind", "name"), [("GIF", "GIF"), ("PPM", "Netpbm"), ("PDF", "PDF")])
def test_a_foreign_format_is_named(run, kind, name):
    Image.fromarray(RGB).save("in.dat", kind)
    assert name in run("denoise in.dat -o out.tif")[2]
    assert name in run("trend in.dat --y y")[2]
    Path("in.dat").write_bytes(bytes(range(200)))
    assert "format is unknown" in run("denoise in.dat -o out.tif")[2]


def test_a_mask_is_white_where_it_looks_white(run, noisy):
    tifffile.imwrite("mask.tif", ~np.eye(48, dtype=bool), photometric="miniswhite")
    np.testing.assert_array_equal(load_mask(Path("mask.tif"), ImageFile(noisy)), np.eye(48))
