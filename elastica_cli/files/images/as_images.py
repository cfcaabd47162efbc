"""The pages of a file as the images that are restored."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence

from numpy.typing import NDArray

from elastica_cli.files.images.picture import CHANNELS_OF_COLOUR, Page, Picture
from elastica_cli.image.geometry import Place
from elastica_cli.image.image import UNNAMED, Image, Meaning
from elastica_cli.image.observation import Observation, union
from elastica_cli.image.source import checked_samples

PageMasks = Sequence[NDArray] | None


def images_of(picture: Picture, masks: PageMasks = None) -> list[Image]:
    """One for each series, and in it for each size and type of page."""
    places = picture.places or [Place(0, 0)] * len(picture.pages)
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for number, (outline, place) in enumerate(zip(picture.outlines, places, strict=True)):
        alike[outline.shape, outline.dtype, place.series].append(number)
    images = []
    for numbers in alike.values():
        numbers.sort(key=lambda number: (places[number].t, places[number].z))
        axes = _page_axes([places[number] for number in numbers])
        images.append(image_of(picture, numbers, axes, masks))
    return images


def image_of(
    picture: Picture, numbers: Sequence[int], axes: dict[str, int], masks: PageMasks = None
) -> Image:
    """Of these pages, which lie along these axes."""

    def page(index: int) -> Observation:
        number = numbers[index]
        return _observation_of(picture.pages[number], None if masks is None else masks[number])

    first = picture.pages[numbers[0]]
    return Image(page, axes, _meaning(first), picture.voxel, first.sensor, numbers)


def _observation_of(page: Page, mask: NDArray | None = None) -> Observation:
    no_data = None if page.no_data is None else page.missing
    no_data = union(no_data, None if page.valid is None else ~page.valid)
    return Observation(
        checked_samples(page.samples),
        mask,
        no_data,
        page.visible,
        page.quantisation,
        page.mosaic,
        page.storage.white,
        page.alpha,
    )


def _page_axes(places: Sequence[Place]) -> dict[str, int]:
    """Unnamed unless the places fill a grid."""
    sizes = {"T": len({place.t for place in places}), "Z": len({place.z for place in places})}
    return sizes if sizes["T"] * sizes["Z"] == len(places) else {UNNAMED: len(places)}


def _meaning(page: Page) -> Meaning:
    channels, axes = page.samples.shape[2], page.storage.axes
    if page.planes:
        return Meaning.STAINS
    if axes is None and channels == CHANNELS_OF_COLOUR[page.colour]:
        return Meaning.COLOURS
    return Meaning.guessed(channels, is_interleaved=axes is not None and axes.letters[-1] == "C")
