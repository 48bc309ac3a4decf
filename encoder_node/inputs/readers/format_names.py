"""What ffmpeg, V4L2 and libcamera call the raw formats."""

from encoder_node.picture.layout import PIXEL_FORMATS

# libcamera's RGB888 and BGR888 are the other way round from ours, which follow the bytes' order.
_NAMES = {
    "gray8": "gray grey grey8 y8 y800 l8 r8 mono mono8",
    "gray16le": "gray16 grey16 y16 r16 mono16 y10 y12 y14 gray10le gray12le gray14le",
    "gray16be": "y16_be",
    "yuyv": "yuyv422 yuy2",
    "uyvy": "uyvy422 2vuy",
    "yuv420": "yuv420p yuvj420p i420 yu12 iyuv",
    "rgb565le": "rgb565 rgbp",
    "rgb565be": "rgb565x rgbr",
    "rgb888": "rgb rgb24 rgb3",
    "bgr888": "bgr bgr24 bgr3",
    "rgbx8888": "rgbx rgb0 rgba rgbx32 rgba32 xb24 ab24 xbgr8888 abgr8888",
    "bgrx8888": "bgrx bgr0 bgra xbgr32 abgr32 bgr32 bgr4 xr24 ar24 xrgb8888 argb8888",
    "bayer_rggb8": "rggb",
    "bayer_grbg8": "grbg",
    "bayer_gbrg8": "gbrg",
    "bayer_bggr8": "ba81",
    "bayer_rggb10": "rg10",
    "bayer_grbg10": "ba10",
    "bayer_gbrg10": "gb10",
    "bayer_bggr10": "bg10",
    "bayer_rggb12": "rg12",
    "bayer_grbg12": "ba12",
    "bayer_gbrg12": "gb12",
    "bayer_bggr12": "bg12",
    "bayer_rggb14": "rg14",
    "bayer_grbg14": "gr14",
    "bayer_gbrg14": "gb14",
    "bayer_bggr14": "bg14",
    "bayer_rggb16": "rg16 bayer_rggb16le",
    "bayer_grbg16": "gr16 bayer_grbg16le",
    "bayer_gbrg16": "gb16 bayer_gbrg16le",
    "bayer_bggr16": "byr2 bayer_bggr16le",
    "bayer_rggb10p": "praa",
    "bayer_bggr10p": "pbaa",
    "bayer_rggb12p": "prcc",
    "bayer_bggr12p": "pbcc",
}
OTHER_NAMES = {other: name for name, others in _NAMES.items() for other in others.split()} | {
    other: name
    for name in PIXEL_FORMATS
    if name.startswith("bayer_")
    for other in (f"s{name[6:]}", f"s{name[6:]}".replace("p", "_csi2p"))
}
