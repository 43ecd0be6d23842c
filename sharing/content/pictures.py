"""Re-encodes an uploaded photo, upright and without metadata, and scales a stored photo."""

import io
from typing import NamedTuple

from accounts.errors import Conflict, Invalid, TooLarge

LARGEST_FILE = 10 * 2**20
MOST_PIXELS = 50_000_000
LONGEST_SIDE, THUMBNAIL_SIDE = 4096, 480
# The widths, in pixels, at which a photo can be fetched, besides its full size.
WIDTHS = (160, 320, 640, 1280)
FORMATS = ["JPEG", "PNG", "WEBP", "HEIF"]


class Picture(NamedTuple):
    jpeg: bytes
    thumbnail: bytes
    size: tuple[int, int]


def clean(content: bytes) -> Picture:
    """Re-encodes an upload as an upright JPEG and a WebP thumbnail, with no metadata.

    The format is detected from the content, and not from the file's name or declared type.
    """
    import pi_heif
    from PIL import Image, ImageOps

    if not content:
        raise Invalid("The photo is empty.")
    if len(content) > LARGEST_FILE:
        raise TooLarge(f"A photo is at most {LARGEST_FILE // 2**20} MB.")
    pi_heif.register_heif_opener()
    too_many = TooLarge(f"A photo has at most {MOST_PIXELS // 10**6} million pixels.")
    try:
        with Image.open(io.BytesIO(content), formats=FORMATS) as original:
            if original.width * original.height > MOST_PIXELS:
                raise too_many
            original.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
            upright = ImageOps.exif_transpose(original)
            if upright.mode.startswith("I"):
                # Pillow would clip 16-bit greys to 8 bits, which turns nearly all of them white.
                upright = upright.point(lambda grey: grey / 257)
                upright.info.pop("transparency", None)
            upright = upright.convert("RGBA")
    except Image.DecompressionBombError as error:
        raise too_many from error
    except (OSError, ValueError, SyntaxError, EOFError, RuntimeError) as error:
        raise Invalid("This is not a whole JPEG, PNG, WebP or HEIC picture.") from error

    # A new image has no metadata, so no location or camera can be carried over.
    pixels = Image.new("RGB", upright.size, "white")
    pixels.paste(upright, mask=upright)
    pixels.save(jpeg := io.BytesIO(), "JPEG", quality=90)
    pixels.thumbnail((THUMBNAIL_SIDE, THUMBNAIL_SIDE))
    pixels.save(thumbnail := io.BytesIO(), "WEBP", quality=80)
    return Picture(jpeg.getvalue(), thumbnail.getvalue(), upright.size)


def scaled(jpeg: bytes, width: int) -> bytes:
    """A JPEG from `clean`, at this width and in proportion. A narrower one is not enlarged."""
    from PIL import Image

    try:
        with Image.open(io.BytesIO(jpeg), formats=["JPEG"]) as picture:
            if picture.width <= width:
                return jpeg
            size = width, max(1, round(picture.height * width / picture.width))
            # The decoder can shrink a JPEG by up to eight times, which saves most of the work.
            picture.draft("RGB", size)
            picture.resize(size).save(smaller := io.BytesIO(), "JPEG", quality=85)
    except (OSError, Image.DecompressionBombError) as error:
        raise Conflict("The photo's file has been damaged in the store.") from error
    return smaller.getvalue()
