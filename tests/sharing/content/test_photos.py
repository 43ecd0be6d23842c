import io
from datetime import timedelta
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test.client import encode_multipart
from PIL import ExifTags, Image

from config.backups import files
from datasets.files import sweeping
from datasets.storage import store
from sharing import tasks
from sharing.models import Photo
from tests.support.clients import Api, browser, ok, refused, take_jobs, transfer


def encoded(picture, kind, **options):
    picture.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def sideways(kind):
    """Red on the left as stored, and so red on top when it is upright. It has a location."""
    if kind == "HEIF":
        # The same picture. No encoder is installed, as they come under the GPL.
        return Path(__file__).with_name("sideways.heic").read_bytes()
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


def send(user, part, body, content_type="multipart/form-data; boundary=edge"):
    api = Api(user)
    path = f"/api/parts/{part.pk}/photos"
    return api.client.generic("POST", path, body, content_type, headers=api.headers)


def form(**fields):
    return encode_multipart("edge", fields)


def upload(content):
    return SimpleUploadedFile("Föto 1.txt", content, "text/plain")


@pytest.mark.parametrize(("field", "padding"), [("file", 0), ("photo", 3 * 2**20)])
def test_a_photo_can_be_a_forms_file(world, part, field, padding):
    body = form(note="ignored", **{field: upload(sideways("JPEG") + bytes(padding))})
    photo = ok(send(world.operator, part, body), 201)
    assert (photo["width"], photo["height"]) == (32, 64)


def test_a_page_of_this_site_can_send_the_form_with_its_cookie(world, part):
    page, path = browser(world.operator, enforce_csrf_checks=True), f"/api/parts/{part.pk}/photos"
    page.cookies["csrftoken"] = token = "a" * 32
    refused(page.post(path, {"file": upload(sideways("PNG"))}), 403)
    ok(page.post(path, {"file": upload(sideways("PNG"))}, headers={"X-CSRFToken": token}), 201)


@pytest.mark.parametrize(
    "declared", ["image/jpeg", "application/x-www-form-urlencoded", "multipart/form-data", ""]
)
def test_a_bare_photo_is_taken_whatever_type_it_declares(world, part, declared):
    assert ok(send(world.operator, part, sideways("JPEG"), declared), 201)["width"] == 32


def test_a_wrong_form_is_told_what_is_wrong(world, part):
    jpeg = sideways("JPEG")
    for body, status, cause in [
        (form(file="photo.jpg"), 400, "holds 0 files"),
        (form(file=[upload(jpeg), upload(jpeg)]), 400, "holds 2 files"),
        (form(file=[upload(b"x") for _ in range(101)]), 400, "too many parts"),
        (form(file=upload(b"")), 400, "is empty"),
        (form(file=upload(b"text")), 400, "not a whole JPEG"),
        (form(file=upload(jpeg))[:-200], 400, "holds 0 files"),
        (form(file=upload(jpeg + bytes(10 * 2**20))), 413, "at most 10 MB"),
    ]:
        assert cause in refused(send(world.operator, part, body), status)
    for declared in ("multipart/form-data", "application/json"):
        answer = send(world.operator, part, form(file=upload(jpeg)), declared)
        assert "boundary" in refused(answer, 400)
    chunked = Api(world.operator, HTTP_TRANSFER_ENCODING="chunked")
    assert "Content-Length" in refused(chunked.post(f"/api/parts/{part.pk}/photos"), 400)
    assert not Photo.objects.filter(part=part).exists()


@pytest.fixture
def photo(world, part):
    """1,000 by 750 pixels, and red on the left."""
    picture = Image.new("RGB", (1000, 750), "blue")
    picture.paste("red", (0, 0, 500, 750))
    return Photo.objects.get(
        pk=ok(attach(world.operator, part, encoded(picture, "PNG")), 201)["id"]
    )


def test_a_photo_is_fetched_at_the_stated_widths_and_never_enlarged(world, photo):
    viewer, path = Api(world.viewer), f"/api/photos/{photo.pk}"
    sizes = {160: (160, 120), 320: (320, 240), 640: (640, 480), 1280: (1000, 750)}
    for width, size in {**sizes, None: (1000, 750)}.items():
        answer = viewer.get(path, **({"width": width} if width else {}))
        picture = Image.open(io.BytesIO(answer.content))
        assert (answer["Content-Type"], picture.format, picture.size) == (
            "image/jpeg",
            "JPEG",
            size,
        )
        assert picture.getpixel((5, 5))[0] > 200 > picture.getpixel((size[0] - 5, 5))[0]
        assert "private" in answer["Cache-Control"]
    for width in ("500", "0", "-160", "160.5", "160px"):
        assert (
            refused(viewer.get(path, width=width), 400) == "width: Use one of 160, 320, 640, 1280."
        )


def test_a_16_bit_grey_stays_grey(world, part):
    made = ok(attach(world.admin, part, encoded(Image.new("I;16", (8, 8), 128 * 257), "PNG")), 201)
    picture = Image.open(io.BytesIO(transfer("GET", made["url"]).getvalue()))
    assert picture.getpixel((4, 4)) == (128, 128, 128)


def test_a_photo_one_pixel_high_keeps_that_pixel(world, part):
    made = ok(attach(world.admin, part, encoded(Image.new("RGB", (4000, 1)), "PNG")), 201)
    answer = Api(world.admin).get(f"/api/photos/{made['id']}", width=160)
    assert Image.open(io.BytesIO(answer.content)).size == (160, 1)


def test_only_those_who_see_the_photo_get_a_width_of_it(world, part, photo):
    path, owner, guest = f"/api/photos/{photo.pk}", Api(world.contributor), Api(world.guest)
    refused(Api().get(path, width=160), 401)
    for api in (Api(world.outsider), Api(world.annotator), guest):
        refused(api.get(path, width=160), 404)
    body = {"email": world.guest.email, "level": "viewer"}
    share = ok(owner.post(f"/api/parts/{part.pk}/shares", body))
    assert guest.get(path, width=160).status_code == 200
    ok(owner.delete(f"/api/shares/{share['id']}"), 204)
    refused(guest.get(path, width=160), 404)


def test_widths_leave_nothing_for_a_backup_or_the_sweep_to_miss(world, photo, monkeypatch):
    assert Api(world.viewer).get(f"/api/photos/{photo.pk}", width=160).status_code == 200
    monkeypatch.setattr(sweeping, "GRACE", timedelta(0))
    sweeping.sweep()
    stored = {found.key for found in store().list() if str(photo.pk) in found.key}
    kept = {file.key: files.fault_in(file) for file in photo.stored_files()}
    assert kept == dict.fromkeys(stored, "")


def test_a_photo_whose_file_is_damaged_or_gone_says_so(world, photo):
    viewer, path = Api(world.viewer), f"/api/photos/{photo.pk}"
    store().write(photo.key, io.BytesIO(b"rot"))
    assert "damaged" in refused(viewer.get(path, width=160), 409)
    store().delete(photo.key)
    assert "not in the store" in refused(viewer.get(path, width=160), 404)
