"""Writes frames in the camera makers' layouts. No code is shared with the readers."""

import struct

import numpy as np

SIF_XML = b'<?xml version="1.0" ?>\n<Signals />\n\x23\0\0\0\0\0\0\0SIFX'


def spc3_bytes(*counters, claimed_frames=None, flags=(), hermes=False):
    """Each counter is (frames, 32, width), as the vendor shows it."""
    frames, height, width = counters[0].shape
    header = bytearray(1032)
    header[:8] = b"MPD\xff\x04\0\0\0" if hermes else b"MPD\xff\x03\0\0\x01"
    bits = 8 * counters[0].itemsize
    struct.pack_into("<4B2H", header, 108, height, width, bits, len(counters), 1000, 1)
    struct.pack_into("<I", header, 122, frames if claimed_frames is None else claimed_frames)
    struct.pack_into("<H", header, 134, height * width if hermes else 0)
    for offset in flags:
        header[offset] = 1
    return bytes(header) + np.stack(counters, axis=1).swapaxes(2, 3).tobytes()


def sif_header(frames, shapes, *, padding=b"", flag=b"0\n", comment=b"", binning=1):
    pixels = sum(height * width for height, width in shapes)
    parts = [
        b"Andor Technology Multi-Channel File\n65538 1\n",
        b"65567 0 0 1 1700000000 -60 \0 \0 \0 \3 \0 0 0.02 0.03 0.03 1 \0 0.03 1e-07 0 1 300 0 0\n",
        b"DU897_BV \n 512 512 10\nC:\\run.sif \n65538 %d\n%s\n" % (len(comment), comment),
        b"65538 \1 \2 \3 \0 0.027 0.027\n0 1 0 0\n422\n16\n16\n1\n",
        b"12\nPixel number6\nCounts12\nPixel number",
        b"65541 1 512 512 1 %d %d %d %d\n" % (frames, len(shapes), frames * pixels, pixels),
        *(
            b"65538 1 %d %d 1 %d %d 0\n" % (height * binning, width * binning, binning, binning)
            for height, width in shapes
        ),
        padding,
        b"     17924\n" * frames,
        flag,
        b"           100322784\n" * frames if flag == b"1\n" else b"",
    ]
    return b"".join(parts)


def sif_bytes(*regions, tail=SIF_XML, **header):
    count = len(regions[0])
    pixels = np.hstack([region.reshape(count, -1) for region in regions]).astype("<f4")
    shapes = [region.shape[1:] for region in regions]
    return sif_header(count, shapes, **header) + pixels.tobytes() + b"0\n0\n0\n0\n" + tail


def spe_bytes(*regions, version=3, gap_bytes=0):
    """Each region is (frames, height, width); pixels are stored as uint16."""
    count = len(regions[0])
    pixels = np.hstack([region.reshape(count, -1) for region in regions]).astype("<u2")
    body = np.hstack([pixels.view("u1"), np.full((count, gap_bytes), 0xEE, "u1")])
    height, width = regions[0].shape[1:] if len(regions) == 1 else (1, pixels.shape[1])
    header = bytearray(4100)
    for kind, offset, value in (
        ("<H", 42, width),
        ("<h", 108, 3),
        ("<H", 656, height),
        ("<i", 1446, count),
        ("<f", 1992, 3.0 if version == 3 else 2.5),
        ("<I", 2996, 0x01234567),
    ):
        struct.pack_into(kind, header, offset, value)
    if version == 2:
        struct.pack_into("<h", header, 1510, len(regions))
        for index, (_, rows, columns) in enumerate(region.shape for region in regions):
            struct.pack_into("<6H", header, 1512 + 12 * index, 1, columns, 1, 1, rows, 1)
        return bytes(header) + body.tobytes()
    struct.pack_into("<Q", header, 678, 4100 + body.size)
    blocks = "".join(
        f'<DataBlock type="Region" count="1" width="{w}" height="{h}" size="{2 * h * w}" '
        f'stride="{2 * h * w}" />'
        for _, h, w in (region.shape for region in regions)
    )
    footer = (
        '<SpeFormat version="3.0" xmlns="http://www.princetoninstruments.com/spe/2009">'
        f'<DataFormat><DataBlock type="Frame" count="{count}" pixelFormat="MonochromeUnsigned16" '
        f'size="{pixels[0].nbytes}" stride="{body.shape[1]}">{blocks}</DataBlock></DataFormat>'
        "</SpeFormat>"
    )
    return bytes(header) + body.tobytes() + footer.encode()


def spool_name(number):
    return f"{number:010d}"[::-1] + "spool.dat"


def write_spool(
    folder, frames, *, per_file=1, encoding="Mono16", summary=True, row_padding_bytes=8
):
    """Rows are padded, frames have a trailer, and blank frames fill the last file."""
    folder.mkdir(parents=True, exist_ok=True)
    count, height, width = frames.shape
    if encoding == "Mono12Packed":
        a, b = frames[..., 0::2].astype(int), frames[..., 1::2].astype(int)
        triples = np.stack([a // 16, a % 16 + 16 * (b % 16), b // 16], axis=-1)
        rows = triples.reshape(count, height, -1).astype("u1")
    else:
        rows = frames.astype("<u4" if encoding == "Mono32" else "<u2", order="C").view("u1")
    rows = np.pad(rows, ((0, 0), (0, 0), (0, row_padding_bytes)), constant_values=0xEE)
    records = np.pad(rows.reshape(count, -1), ((0, 0), (0, 40)), constant_values=0xEE)
    records = np.pad(records, ((0, -count % per_file), (0, 0)))
    for number, first in enumerate(range(0, count, per_file)):
        records[first : first + per_file].tofile(folder / spool_name(number))
    settings = (
        f"[data]\nAOIHeight = {height}\nAOIWidth = {width}\nAOIStride = {rows.shape[2]}\n"
        f"PixelEncoding = {encoding}\nImageSizeBytes = {records.shape[1]}\n\n\n"
        f"[multiimage]\nImagesPerFile = {per_file}\n"
    )
    (folder / "acquisitionmetadata.ini").write_text(settings, "utf-8-sig", newline="\r\n")
    if summary:
        header = sif_header(count, [(height, width)])
        (folder / "Spooled files.sifx").write_bytes(header + b"0\n0\n0\n0\n" + SIF_XML)
    return folder


def asc_text(frames, *, separator="\t", decimal="."):
    return "".join(
        separator.join(f"{value:.9g}".replace(".", decimal) for value in (index, *column)) + "\n"
        for frame in frames
        for index, column in enumerate(frame.T.tolist(), 1)
    )
