"""Make the README's before-and-after picture from the samples, with no settings."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from elastica_cli import deblur, denoise, inpaint
from elastica_cli.model.samples import from_fractions

ROOT = Path(__file__).resolve().parents[1]
GAP = 6


def main() -> None:
    noisy, shaken, scratched, mask = (
        np.asarray(Image.open(ROOT / "sample_images" / f"{name}.png"))
        for name in ("balls-noisy", "signs-shaken", "balls-scratched", "scratches")
    )
    panels = {
        "noisy": noisy,
        "shaken": shaken,
        "scratched": scratched,
        "elastica denoise": from_fractions(denoise(noisy).image, np.uint8),
        "elastica deblur, with no kernel": from_fractions(deblur(shaken).image, np.uint8),
        "elastica inpaint": from_fractions(inpaint(scratched, mask).image, np.uint8),
    }
    height, width = noisy.shape[:2]
    sheet = Image.new("RGB", (3 * width + 2 * GAP, 2 * height + GAP), "white")
    pen, font = ImageDraw.Draw(sheet, "RGBA"), ImageFont.load_default(14)
    for index, (label, samples) in enumerate(panels.items()):
        left, top = index % 3 * (width + GAP), index // 3 * (height + GAP)
        sheet.paste(Image.fromarray(samples), (left, top))
        right, bottom = left + pen.textlength(label, font) + 12, top + height - 1
        pen.rectangle((left, bottom - 21, right, bottom), (0, 0, 0, 160))
        pen.text((left + 6, bottom - 19), label, "white", font)
    sheet.save(ROOT / "docs" / "images" / "before-after.png", optimize=True)


if __name__ == "__main__":
    main()
