"""Renders the pictures in sample_images/. Run it as `python scripts/render_samples.py`."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.signal import fftconvolve
from simulation import volumes

import elastica_cli
from elastica_cli.files.images import OutputOptions, picture_from_array, write_image
from elastica_cli.model.samples import from_fractions, to_fractions

FOLDER = Path(__file__).resolve().parents[1] / "sample_images"
WIDTH, HEIGHT = 384, 256
RAYS = 4  # along each side of a pixel
GAMMA = 2.2

# x, z, radius and linear colour. Each rests on the floor y = 0.
BALLS = [
    (-0.15, 0.55, 1.00, (0.78, 0.035, 0.03)),
    (1.72, -0.10, 0.72, (0.02, 0.17, 0.75)),
    (-1.85, -0.25, 0.66, (0.95, 0.55, 0.02)),
    (0.62, -1.35, 0.42, (0.03, 0.50, 0.12)),
    (-0.78, -1.50, 0.30, (0.36, 0.06, 0.62)),
    (-2.10, 2.30, 0.80, (0.02, 0.46, 0.52)),
    (1.75, 2.60, 0.75, (0.92, 0.22, 0.02)),
]


def unit(vectors: NDArray) -> NDArray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def dot(a: NDArray, b: NDArray) -> NDArray:
    return (a * b).sum(axis=-1, keepdims=True)


def smoothstep(low: float | NDArray, high: float | NDArray, value: NDArray) -> NDArray:
    share = np.clip((value - low) / (high - low), 0, 1)
    return share * share * (3 - 2 * share)


def grid() -> tuple[NDArray, NDArray]:
    """The row and column of every ray, in pixels."""
    rows, columns = (np.mgrid[: HEIGHT * RAYS, : WIDTH * RAYS] + 0.5) / RAYS
    return rows, columns


def developed(light: NDArray) -> NDArray:
    """Linear light per ray, as 8-bit pixels."""
    pixels = light.clip(0, 1).reshape(HEIGHT, RAYS, WIDTH, RAYS, 3).mean(axis=(1, 3))
    return from_fractions(pixels ** (1 / GAMMA), np.uint8)


LAMP = unit(np.array([-0.55, 0.75, -0.45]))
LAMP_RADIUS = 0.2  # as an angle


def first_hit(origins: NDArray, rays: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The distance to the nearest surface, and its normal and colour."""
    distance = np.where(rays[:, 1] < 0, origins[:, 1] / np.maximum(-rays[:, 1], 1e-9), np.inf)
    normals = np.tile([0.0, 1.0, 0.0], (len(rays), 1))
    colours = np.tile([0.70, 0.68, 0.65], (len(rays), 1))
    for x, z, radius, colour in BALLS:
        to_centre = np.array([x, radius, z]) - origins
        along = dot(to_centre, rays)[:, 0]
        half_chord = along**2 - dot(to_centre, to_centre)[:, 0] + radius**2
        reach = along - np.sqrt(half_chord.clip(0))
        hit = (half_chord > 0) & (reach > 1e-6) & (reach < distance)
        distance[hit], colours[hit] = reach[hit], colour
        normals[hit] = (reach[hit, None] * rays[hit] - to_centre[hit]) / radius
    return distance, normals, colours


def exposure(points: NDArray, normals: NDArray) -> tuple[NDArray, NDArray]:
    """The share of the lamp and of the sky that each point sees past the balls."""
    lamp, sky = np.ones((len(points), 1)), 0.7 + 0.3 * normals[:, 1:2]
    for x, z, radius, _ in BALLS:
        to_centre = np.array([x, radius, z]) - points
        distance = np.sqrt(dot(to_centre, to_centre))
        towards, size = to_centre / distance, (radius / distance).clip(max=1)
        clearance = np.arccos(dot(towards, LAMP).clip(-1, 1)) - np.arcsin(size)
        lamp *= smoothstep(-LAMP_RADIUS, LAMP_RADIUS, clearance)
        sky *= 1 - 0.92 * dot(towards, normals).clip(0) * size**2
    return lamp, sky


def trace(origins: NDArray, rays: NDArray, bounces: int) -> NDArray:
    distance, normals, colours = first_hit(origins, rays)
    towards_lamp = dot(rays, LAMP)
    light = np.array([0.45, 0.52, 0.65]) + 22 * smoothstep(0.965, 0.99, towards_lamp)
    hit = distance < 1e3
    rays, normals, colours = rays[hit], normals[hit], colours[hit]
    points = origins[hit] + distance[hit, None] * rays
    lamp, sky = exposure(points, normals)
    direct = lamp * dot(normals, LAMP).clip(0) * np.array([0.92, 0.84, 0.72])
    pool = 0.22 + 0.78 * np.exp(-dot(points, points) / 38)
    surface = colours * (direct + sky * np.array([0.36, 0.41, 0.50])) * pool
    if bounces:
        facing = -dot(rays, normals)
        gloss = 0.05 + 0.5 * (1 - facing) ** 5
        mirrored = trace(points + 1e-4 * normals, rays + 2 * facing * normals, bounces - 1)
        surface += gloss * (mirrored - surface)
    light[hit] = surface
    return light


def balls() -> NDArray:
    rows, columns = grid()
    eye = np.array([0.0, 4.0, -8.0])
    forward = unit(np.array([0.0, 0.55, 0.2]) - eye)
    right = np.array([1.0, 0.0, 0.0])
    across, down = (columns - WIDTH / 2) / 560, (rows - HEIGHT / 2) / 560
    rays = unit(forward + across[..., None] * right + down[..., None] * np.cross(right, forward))
    light = [trace(np.broadcast_to(eye, row.shape), row, 1) for row in rays.reshape(16, -1, 3)]
    return developed(np.array(light))


def signs() -> NDArray:
    rows, _ = grid()
    height = rows[..., None] / HEIGHT
    sky = (1 - height) * np.array([92, 156, 222]) + height * np.array([232, 232, 224])
    image = Image.fromarray(sky.astype(np.uint8))
    pen = ImageDraw.Draw(image)
    white, black, red = "#f6f5f0", "#1b1c20", "#cb2027"

    def scaled(*numbers: float) -> list[float]:
        return [RAYS * number for number in numbers]

    def write(x: float, y: float, words: str, size: float, colour: str, anchor: str = "mm") -> None:
        font = ImageFont.load_default(size * RAYS)
        pen.text(scaled(x, y), words, colour, font, anchor, stroke_width=size * RAYS / 40)

    for box, colour in [
        ((-120, 205, 230, 380), "#9dbba0"),
        ((130, 196, 520, 400), "#7fa873"),
        ((-60, 232, 340, 380), "#5c8f55"),
    ]:
        pen.ellipse(scaled(*box), colour)
    for x, top in [(66, 60), (166, 60), (236, 60), (325, 60)]:
        pen.rectangle(scaled(x - 3, top, x + 3, HEIGHT), "#6a7079")
        pen.rectangle(scaled(x - 2, top, x - 0.5, HEIGHT), "#c3c8cf")

    for radius, colour in [(56, white), (52, red)]:
        pen.regular_polygon(scaled(66, 72, radius), 8, fill=colour)
    write(66, 72, "STOP", 30, white)
    pen.rounded_rectangle(scaled(26, 136, 106, 162), 3 * RAYS, white, black, RAYS)
    write(66, 149, "ALL WAY", 15, black)

    pen.rounded_rectangle(scaled(134, 26, 268, 112), 8 * RAYS, "#0b6b45")
    pen.rounded_rectangle(scaled(137, 29, 265, 109), 6 * RAYS, None, white, 2 * RAYS)
    for y, place, distance in [(47, "Harbour", "2"), (69, "Old Town", "5"), (91, "Airport", "18")]:
        write(146, y, place, 17, white, "lm")
        write(256, y, distance, 17, white, "rm")
    pen.rounded_rectangle(scaled(146, 126, 256, 172), 4 * RAYS, "#f7c315", black, 2 * RAYS)
    for x in (160, 190, 220):
        pen.polygon(
            scaled(x, 133, x + 11, 133, x + 25, 149, x + 11, 165, x, 165, x + 14, 149), black
        )

    for radius, colour in [(43, white), (41, red), (31, white)]:
        pen.circle(scaled(325, 64), radius * RAYS, colour)
    write(325, 64, "50", 38, black)
    for radius, colour in [(33, white), (31, "#1559b3")]:
        pen.circle(scaled(325, 150), radius * RAYS, colour)
    arrow = (325, 126, 342, 147, 331, 147, 331, 173, 319, 173, 319, 147, 308, 147)
    pen.polygon(scaled(*arrow), white)
    return developed(to_fractions(np.array(image)) ** GAMMA)


def weave() -> NDArray:
    """A twill tartan: each thread goes over two and under two."""
    rows, columns = grid()
    random = np.random.default_rng(0)
    navy, teal, rust = (0.03, 0.07, 0.26), (0.03, 0.36, 0.36), (0.68, 0.09, 0.04)
    gold, cream = (0.92, 0.56, 0.07), (0.88, 0.82, 0.68)
    sett = np.repeat(
        [navy, gold, navy, teal, cream, rust, cream, teal], [4, 1, 4, 4, 2, 7, 2, 4], 0
    )
    fibres = gaussian_filter(random.normal(size=(256, 256)), 0.8, mode="wrap")
    thickness = random.uniform(0.88, 1.08, 256)
    u = (0.97 * columns + 0.24 * rows + 2.0 * np.sin(rows / 47)) / 7.5
    v = (0.97 * rows - 0.24 * columns + 2.5 * np.sin(columns / 59)) / 7.5
    heights, lights = [], []
    for across, along, phase in [(u, v, 0.0), (v, u, np.pi * 1.5)]:
        thread = np.floor(across).astype(int)
        roundness = np.sqrt((1 - (2 * (across - thread) - 1) ** 2 / thickness[thread]).clip(0))
        rise = np.sin(np.pi / 2 * (along - thread) + phase)
        twist = map_coordinates(fibres, [8 * across + 3 * along, 1.5 * along], order=1, mode="wrap")
        shade = (0.15 + 0.85 * roundness**1.5) * (0.68 + 0.32 * rise) * (1 + 0.4 * twist)
        heights.append(rise + 0.6 * roundness)
        lights.append(sett[thread % len(sett)] * shade[..., None])
    return developed(1.1 * np.where((heights[0] > heights[1])[..., None], *lights))


def shake() -> NDArray:
    """The kernel of a hand that swings through a hook and slows down at its end."""
    time = np.linspace(0, 1, 600) ** 0.8
    down, right = 5 * np.sin(5.2 * time) + 3 * time, 15 * time - 4 * np.sin(7 * time)
    edges = np.arange(-12.5, 13)
    path, *_ = np.histogram2d(down - down.mean(), right - right.mean(), (edges, edges))
    return gaussian_filter(path, 0.5)


def save(name: str, pixels: NDArray) -> None:
    like = picture_from_array(pixels)
    write_image(FOLDER / name, like, [to_fractions(pixels)], OutputOptions("png", depth="8"))


def scratches(shape: tuple[int, ...]) -> NDArray:
    sheet = Image.new("1", shape[::-1])
    pen, random = ImageDraw.Draw(sheet), np.random.default_rng(4)
    for width in (2, 2, 3, 3, 5, 9):
        pen.line((random.random((2, 2)) * sheet.size).ravel().tolist(), 1, width)
    for top in (30, 110, 180):
        pen.text((20, top), "The quick brown fox jumps", 1, ImageFont.load_default(26))
    return np.asarray(sheet)


def save_stack() -> None:
    """Cells under a wide-field microscope, in photons over a camera's offset, and its spread."""
    random, spread = np.random.default_rng(0), volumes.point_spread((13, 17, 17))
    light = fftconvolve(volumes.cells((40, 112, 144), random), spread, "valid").clip(0)
    stack = (100 + random.poisson(600 * light)).astype(np.uint16)
    for name, pages in (("cells.tif", stack), ("cells-psf.tif", spread.astype(np.float32))):
        described = {"axes": "ZYX", "unit": "um", "spacing": 0.25}
        options = {"imagej": True, "resolution": (10, 10), "compression": "zlib"}
        tifffile.imwrite(FOLDER / name, pages, metadata=described, **options)


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    scenes = {"balls": balls(), "signs": signs(), "weave": weave()}
    for name, pixels in scenes.items():
        save(f"{name}.png", pixels)
    save("balls-noisy.png", elastica_cli.add_noise(scenes["balls"], gaussian=0.06, seed=0))
    blurred = elastica_cli.add_noise(scenes["signs"], blur="motion:13,30", gaussian=0.005, seed=0)
    save("signs-blurred.png", blurred)
    shaken = elastica_cli.add_noise(scenes["signs"], blur=shake(), gaussian=0.005, seed=0)
    save("signs-shaken.png", shaken)
    mask = scratches(scenes["balls"].shape[:2])
    save("balls-scratched.png", np.where(mask[..., None], 1.0, to_fractions(scenes["balls"])))
    Image.fromarray(mask).save(FOLDER / "scratches.png")
    save_stack()


if __name__ == "__main__":
    main()
