"""How files begin: those that are read as images, and others that a refusal can name."""

import re

# The reader of each, in `formats`.
READERS = {
    rb"\x89PNG": "photo:read_png",
    rb"\xff\xd8\xff": "photo:read_jpeg",
    rb"RIFF.{4}WEBP": "photo:read_webp",
    rb".{4}ftypavi[fs]": "photo:read_avif",
    rb"BM.{4}\0\0\0\0": "photo:read_bmp",
    rb".{128}DICM": "dicom:read",  # before TIFF, whose header its preamble may hold
    rb"II[*+]\0|MM\0[*+]": "tiff:read",
    rb"\x93NUMPY": "npy:read",
    rb"SIMPLE  =": "fits:read",
    rb".{344}n\+1\0|.{4}n\+2\0": "nifti:read",
    rb".{208}MAP[ \0][\x44\x11\0]": "mrc:read",
    rb"ZISRAWFILE": "microscopy:read_czi",
    rb"\xda\xce\xbe\x0a": "microscopy:read_nd2",
    rb"\x70\0\0\0.{4}\x2a": "microscopy:read_lif",
    # Before 2000 MRC had no stamp: three sizes, a mode, and further on the order of the axes.
    rb"(?:(?!\0{4})..\0\0){3}[\0-\x06]\0{3}.{48}(?:[\1-\3]\0{3}){3}": "mrc:read",
}
MAY_BE_COMPRESSED = ("fits:read", "nifti:read", "mrc:read")

_FOREIGN = {
    rb"GIF8[79]a": "a GIF image",
    rb"RIFF.{4}AVI ": "an AVI video",
    rb".{4}ftyp(hei|mif1)": "a HEIF image",
    rb".{4}ftyp": "an MP4 or QuickTime file",
    rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51": "a JPEG 2000 image",
    rb"\0\0\0\x0cJXL |\xff\x0a": "a JPEG XL image",
    rb"v/1\x01": "an OpenEXR image",
    rb"8BPS\0": "a Photoshop file",
    rb"P[4-6]\s[\d#]": "a Netpbm image",
    rb"NRRD000": "an NRRD volume",
    rb".{344}ni1\0": "the header of a NIfTI pair",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x89HDF": "an HDF5 or netCDF file",
    rb"CDF[\x01\x02\x05]": "a netCDF file",
    rb"%PDF-": "a PDF document",
    rb"PK\x03\x04": "a ZIP archive, such as an .npz or an .xlsx",
    rb"PAR1": "a Parquet table",
    rb"ARROW1": "a Feather table",
    rb"SQLite format": "an SQLite database",
    rb"\x1f\x8b": "compressed with gzip",
    rb"\x80[\x02-\x05]": "a pickle",
    rb"(?i)\s*<(!doctype html|html|\?xml|svg)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}


def _first(patterns: dict[bytes, str], head: bytes) -> str | None:
    return next((name for start, name in patterns.items() if re.match(start, head, re.S)), None)


def reader_of(head: bytes) -> str | None:
    return _first(READERS, head)


def foreign_name(head: bytes) -> str | None:
    """What a file is that is no text table, as in "it is …"."""
    return _first(_FOREIGN, head) or ("an image" if reader_of(head) else None)
