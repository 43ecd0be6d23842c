import io

import pillow_heif
import pytest
from PIL import ExifTags, Image

from datasets.storage import store
from sharing import tasks
from sharing.models import Photo
from tests.support.clients import Api, ok, refused, take_jobs, transfer

pillow_heif.register_heif_opener()


def encoded(picture, kind, **options):
    picture.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def sideways(kind):
    """Red on the left as stored, and so red on top when it is upright. It has a location."""
    picture, exif = Image.new("RGB", (64, 32), "blue"), Image.Exif()
    picture.paste("red", (0, 0, 32, 32))
    exif[ExifTags.Base.Orientation] = 6
    exif[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSAreaInformation: b"Secret works"}
    return encoded(picture, kind, exif=exif.tobytes())


def attach(user, part, content):
    return Api(user).post(f"/api/parts/{part.pk}/photos", content)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "HEIF"])
def test_a_photo_is_turned_upright_and_loses_its_location(world, part, kind):
    assert b"Secret works" in sideways(kind)
    photo = ok(attach(world.operator, part, sideways(kind)), 201)
    for name, stored_as in [("url", "JPEG"), ("thumbnail_url", "WEBP")]:
        assert f"/photos/{world.operator.pk}/" in photo[name]
        content = transfer("GET", photo[name]).getvalue()
        picture = Image.open(io.BytesIO(content))
        assert (picture.format, picture.size, dict(picture.getexif())) == (stored_as, (32, 64), {})
        assert picture.getpixel((16, 8))[0] > 200 > picture.getpixel((16, 56))[0]
        assert b"Secret works" not in content
        assert transfer("GET", photo[name].partition("?")[0]).status_code == 403


@pytest.mark.parametrize("mode", ["1", "L", "P", "LA", "RGBA", "I;16"])
def test_any_kind_of_png_is_taken(world, part, mode):
    assert ok(attach(world.admin, part, encoded(Image.new(mode, (5, 4)), "PNG")), 201)["width"] == 5


@pytest.mark.parametrize(
    ("content", "status"),
    [
        (lambda: b"", 400),
        (lambda: b"<svg xmlns='http://www.w3.org/2000/svg'/>", 400),
        (lambda: encoded(Image.new("RGB", (2, 2)), "GIF"), 400),
        (lambda: sideways("JPEG")[:-40], 400),
        (lambda: sideways("HEIF")[:500], 400),
        (lambda: sideways("PNG") + bytes(10 * 2**20), 413),
        (lambda: encoded(Image.new("1", (8000, 8000)), "PNG"), 413),
    ],
)
def test_what_is_not_a_modest_picture_is_refused(world, part, content, status):
    refused(attach(world.admin, part, content()), status)
    assert not Photo.objects.filter(part=part).exists()


@pytest.mark.parametrize("deleter", ["operator", "admin"])
def test_only_the_uploader_or_an_admin_deletes_it_and_its_files_go_too(world, part, deleter):
    path = f"/api/photos/{ok(attach(world.operator, part, sideways('PNG')), 201)['id']}"
    photo = Photo.objects.get(part=part)
    for user in (world.engineer, world.contributor):
        refused(Api(user).delete(path), 403)
    ok(Api(world.wide[deleter]).delete(path), 204)
    [(_, arguments)] = take_jobs("remove_photo_files")
    urls = [store().download_url(key, seconds=60) for key in (photo.key, photo.thumbnail_key)]
    assert [transfer("GET", url).status_code for url in urls] == [200, 200]
    tasks.remove_photo_files.func(**arguments)
    assert [transfer("GET", url).status_code for url in urls] == [404, 404]
