"""What a file says beside its pixels, and the size limit. Outputs are read by other libraries."""

import gzip
import struct
import sys
import zlib

import nibabel
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image, ImageCms, PngImagePlugin

from suretune import InputError
from suretune.io.reading import read
from suretune.io.writing import write

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def copy(tmp_path):
    def through(source, output):
        image = read(tmp_path / source, allow_nan=True)
        return image, write(tmp_path / output, image.pixels.astype(float), image)

    return through


@pytest.mark.parametrize("source", ["in.jpg", "in.png"])
@pytest.mark.parametrize("output", ["out.jpg", "out.png"])
def test_a_photograph_keeps_its_tags_and_is_turned_only_once(rng, copy, source, output):
    exif = Image.Exif()
    exif[0x0112], exif[0x010F] = 6, "A camera maker"
    exif.get_ifd(0x8769)[0x8827] = 3200
    image = Image.fromarray(rng.integers(0, 255, (6, 9, 3), np.uint8))
    image.save(source, exif=exif, icc_profile=PROFILE, dpi=(300, 150))
    image, warnings = copy(source, output)
    assert (warnings, image.spacing[1] / image.spacing[0]) == ([], pytest.approx(2, rel=1e-3))
    with Image.open(output) as again:
        tags = again.getexif()
        assert (again.size, again.info["icc_profile"]) == ((6, 9), PROFILE)
        assert again.info["dpi"] == pytest.approx((150, 300), rel=1e-3)
        assert (tags.get(0x0112), tags[0x010F]) == (None, "A camera maker")
        assert tags.get_ifd(0x8769)[0x8827] == 3200


def test_png_text_is_kept_or_its_loss_is_told(copy):
    notes = PngImagePlugin.PngInfo()
    notes.add_itxt("Title", "Größe")
    Image.new("L", (5, 4)).save("in.png", pnginfo=notes)
    assert copy("in.png", "out.png")[1] == []
    with Image.open("out.png") as again:
        assert again.text == {"Title": "Größe"}
    assert "PNG metadata" in copy("in.png", "out.tif")[1][0]


@pytest.mark.parametrize("order", "<>")
def test_imagej_keeps_axes_sizes_and_byte_order(rng, copy, order):
    stack = rng.integers(0, 4000, (2, 5, 3, 6, 7), np.uint16)
    notes = {"axes": "TZCYX", "spacing": 2.0, "unit": "um", "finterval": 9.0, "Info": "a note"}
    tifffile.imwrite(
        "in.tif", stack, imagej=True, resolution=(2, 2), metadata=notes, byteorder=order
    )
    image, _ = copy("in.tif", "out.tif")
    assert (image.spacing, image.channel_axis) == ((0.5, 2, 0.5, 0.5), 2)
    with tifffile.TiffFile("in.tif") as old, tifffile.TiffFile("out.tif") as new:
        assert (new.imagej_metadata, new.byteorder) == (old.imagej_metadata, order)
        assert (new.series[0].axes, new.pages[0].resolution) == ("TZCYX", (2, 2))
        np.testing.assert_array_equal(new.asarray(), stack)


@pytest.mark.parametrize(
    ("axes", "shape"), [("CZYX", (2, 5, 6, 7)), ("ZYX", (3, 6, 4)), ("ZYXS", (5, 6, 7, 3))]
)
def test_ome_keeps_its_description(rng, copy, axes, shape):
    stack = rng.integers(0, 255, shape, np.uint8)
    notes = {"axes": axes, "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "Name": "Zelle µ"}
    notes |= {"PhysicalSizeZ": 400, "PhysicalSizeZUnit": "nm"}
    kind = "rgb" if "S" in axes else "minisblack"
    tifffile.imwrite("in.ome.tif", stack, metadata=notes, photometric=kind)
    image, _ = copy("in.ome.tif", "out.tif")
    assert np.divide(image.spacing, image.spacing[-1]) == pytest.approx([4, 1, 1])
    with tifffile.TiffFile("in.ome.tif") as old, tifffile.TiffFile("out.tif") as new:
        images = [tifffile.xml2dict(each.ome_metadata)["OME"]["Image"] for each in (old, new)]
        assert (images[1], new.series[0].axes) == (images[0], axes)
        np.testing.assert_array_equal(new.asarray(), stack)


def test_plain_tiff_tags_and_planes_are_kept(rng, copy):
    planes = rng.integers(0, 255, (3, 6, 7), np.uint8)
    tags = [(33432, "s", 0, "CC0", True), (33550, "d", 3, (30.0, 30.0, 0.0), True)]
    options = {"photometric": "rgb", "planarconfig": "separate", "compression": "lzw"}
    tifffile.imwrite(
        "in.tif", planes, description="a scan", metadata=None, extratags=tags, **options
    )
    copy("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as new:
        page = new.pages[0]
        assert (page.description, page.compression) == ("a scan", tifffile.COMPRESSION.LZW)
        assert [page.tags[code].value for code in (33432, 33550)] == ["CC0", (30, 30, 0)]
        np.testing.assert_array_equal(new.asarray(), planes)


@pytest.mark.parametrize("dtype", ["u2", "i2", "f4"])
@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_fits_keeps_its_header_and_other_units(rng, copy, dtype, kind):
    science = kind(rng.integers(0, 4000, (6, 7)).astype(dtype), name="SCI")
    science.header.update(OBJECT="M31", CDELT1=-1e-4, CDELT2=2e-4)
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
    fits.HDUList([fits.PrimaryHDU(), science, table]).writeto("in.fits", checksum=True)
    assert copy("in.fits", "out.fits")[0].spacing == (2e-4, 1e-4)
    with fits.open("out.fits", checksum=True) as new:
        assert (new["SCI"].header["OBJECT"], new["SCI"].data.dtype.str[1:]) == ("M31", dtype)
        assert new[2].data["flux"].tolist() == [1, 2]
        np.testing.assert_array_equal(new["SCI"].data, fits.getdata("in.fits", "SCI"))


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("scaled", [False, True])
def test_nifti_keeps_its_geometry_and_stored_type(rng, copy, suffix, kind, scaled):
    values = rng.uniform(0, 9, (5, 6, 7)) if scaled else rng.integers(0, 99, (5, 6, 7), np.int16)
    affine = np.array([[0, -1, 0, 5], [1, 0, 0, 6], [0, 0, 3, 7], [0, 0, 0, 1.0]])
    nibabel.save(kind(values, affine, dtype=np.int16), f"in{suffix}")
    assert copy(f"in{suffix}", f"out{suffix}")[0].spacing == (1, 1, 3)
    new = nibabel.load(f"out{suffix}")
    assert (type(new), new.get_data_dtype()) == (kind, np.int16)
    np.testing.assert_array_equal(new.affine, affine)
    np.testing.assert_allclose(new.get_fdata(), values, atol=1e-3)


@pytest.mark.parametrize("name", ["in.fits", "in.nii", "in.nii.gz"])
def test_a_science_file_cut_short_is_refused(rng, tmp_path, name):
    values, path = rng.normal(size=(60, 70)), tmp_path / name
    if "fits" in name:
        fits.writeto(name, values)
    else:
        nibabel.save(nibabel.Nifti1Image(values, np.eye(4)), name)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match=f"cannot read .*{name}"):
        read(path)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    fits.writeto("in.fits", np.zeros((3, 3)))
    monkeypatch.delitem(sys.modules, "suretune.io.formats.fits", raising=False)
    monkeypatch.setitem(sys.modules, "astropy.io.fits", None)
    with pytest.raises(InputError, match=r"pip install .*\[fits\]"):
        read(tmp_path / "in.fits")


def test_a_huge_header_is_refused_before_any_pixel_is_read(tmp_path):
    """None of these files holds the pixels that it promises."""
    side = 30_000
    chunks = [b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0), b"IDAT"]
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (side, side)}
        np.lib.format.write_array_header_1_0(file, header)
    header = nibabel.Nifti1Header()
    header.set_data_shape((side, side))
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(4)))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="900,000,000 values are past the limit"):
            read(path)


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.fits"])
def test_the_limit_can_be_moved(tmp_path, monkeypatch, name):
    if name == "a.fits":
        fits.writeto(name, np.zeros((10, 10)))
    else:
        Image.new("L", (10, 10)).save(name)
    monkeypatch.setenv("SURETUNE_MAX_VALUES", "99")
    with pytest.raises(InputError, match="SURETUNE_MAX_VALUES"):
        read(tmp_path / name)
    monkeypatch.setenv("SURETUNE_MAX_VALUES", "1e2")
    assert read(tmp_path / name).grid == (10, 10)


def test_a_completed_matrix_of_integers_is_not_described_as_integers(run, rng):
    counts = (np.outer(rng.uniform(5, 9, 20), rng.uniform(5, 9, 12))).astype(np.uint16)
    tifffile.imwrite("in.tif", counts, imagej=True)
    assert run("complete in.tif -o out.tif --sigma 0.3")[0] == 0
    np.testing.assert_allclose(tifffile.imread("out.tif"), counts, atol=1.5)
