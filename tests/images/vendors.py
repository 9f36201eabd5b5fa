"""Files as microscopes write them, made after the formats' descriptions."""

import math
import struct

import mrcfile
import numpy as np
import tifffile


def fei(size=25e-9, saved=None, bar="", tilt=0, correction="no", beam="", more=""):
    """Options for tifffile. `saved` is the columns and rows above the data bar."""
    text = f"[User]\r\nUser=\r\n[EBeam]\r\nStageTa={math.radians(tilt)}\r\n{beam}\r\n"
    text += f"TiltCorrectionIsOn={correction}\r\n[Scan]\r\nPixelWidth={size}\r\nPixelHeight={size}"
    if saved:
        text += f"\r\nHorFieldsize={size * saved[0]}\r\n[Image]\r\nResolutionX={saved[0]}\r\n"
        text += f"ResolutionY={saved[1]}\r\n[PrivateFei]\r\nDatabarHeight={bar}"
    return {"extratags": [(34682, "s", 0, f"{text}\r\n{more}\r\n", True)], "metadata": None}


def zeiss(**entries):
    lines = "".join(f"{key.upper()}\r\nEntry = {value}\r\n" for key, value in entries.items())
    content = f"0\r\n{lines}".encode("cp1252")
    return {"extratags": [(34118, "B", None, content, True)], "metadata": None}


def write_pages(path, *pages):
    """Each page is an image and its options for tifffile."""
    with tifffile.TiffWriter(path) as writer:
        for image, options in pages:
            writer.write(image, **{"metadata": None} | options)


def write_digital_micrograph(path, pixels, sides, unit):
    """Version 3 or 4 by the suffix, with a thumbnail. `sides` are in the order x, y, z."""
    version = int(path.suffix[-1])

    def counts(*numbers):
        return struct.pack(f">{len(numbers)}{'IQ'[version - 3]}", *numbers)

    def value(content):
        if isinstance(content, str):
            content = np.frombuffer(content.encode("utf-16-le"), "<u2")
        if isinstance(content, np.ndarray):
            kind = {1: 10, 2: 4}[content.itemsize]
            return b"%%%%" + counts(3, 20, kind, content.size) + content.tobytes()
        kind, code = (6, "<f") if isinstance(content, float) else (5, "<I")
        return b"%%%%" + counts(1, kind) + struct.pack(code, content)

    def group(entries):
        named = entries.items() if isinstance(entries, dict) else [("", each) for each in entries]
        body = b"\0\1" + counts(len(named))
        for name, content in named:
            is_group = isinstance(content, dict | list)
            data = group(content) if is_group else value(content)
            body += struct.pack(">BH", 20 if is_group else 21, len(name)) + name.encode()
            body += counts(len(data)) * (version == 4) + data
        return body

    def image(array):
        axes = [{"Origin": 0.0, "Scale": float(side), "Units": unit} for side in sides]
        brightness = {"Origin": 0.0, "Scale": 1.0, "Units": ""}
        data = {
            "Calibrations": {"Brightness": brightness, "Dimension": axes},
            "Data": array.astype(np.uint8),
            "DataType": 6,
            "Dimensions": list(array.shape[::-1]),
        }
        return {"ImageData": data, "ImageTags": {}, "Name": "image"}

    images = [image(pixels[..., ::4, ::4]), image(pixels)]
    root = group({"ImageList": images, "Thumbnails": [{"ImageIndex": 0}]})
    path.write_bytes(struct.pack(">I", version) + counts(len(root)) + b"\0\0\0\1" + root + bytes(8))


def write_mrc(path, pixels, nanometres):
    mrcfile.write(path, pixels, voxel_size=tuple(10 * side for side in nanometres))


def write_nrrd(path, pixels, fields=""):
    sizes = " ".join(map(str, pixels.shape[::-1]))
    header = f"NRRD0005\ntype: uchar\ndimension: {pixels.ndim}\nsizes: {sizes}\nencoding: raw\n"
    path.write_bytes(f"{header}{fields}\n".encode() + pixels.astype(np.uint8).tobytes())
