"""Writes the pictures, the speech and the phonemes in media/built-in. Its README credits the photographs.

Usage: make-built-in-samples.py FOLDER
FOLDER holds, unpacked, the scikit-image 0.26 wheel and Debian 12's python3-scipy and lomiri-wallpapers-16.04.
Needs Pillow, NumPy, SciPy, espeak-ng and the DejaVu fonts.
"""

import io
import math
import pickle
import random
import subprocess
import sys
import textwrap
import wave
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.io import wavfile
from scipy.signal import resample_poly

OUT = Path(__file__).resolve().parent.parent / "media/built-in"
LONGEST_SIDE = 640
RATE = 16_000
COLOURS = ["#d1495b", "#edae49", "#00798c", "#30638e", "#6a994e", "#7b4b94"]


def photo(name):
    file = next(Path(sys.argv[1]).rglob(name))
    # SciPy keeps its picture as pickled rows.
    if file.suffix == ".dat":
        return Image.fromarray(np.array(pickle.loads(file.read_bytes()), np.uint8))
    return Image.open(file)


def canvas(width, height, colour):
    image = Image.new("RGB", (width, height), colour)
    return image, ImageDraw.Draw(image)


def font(size, face="Sans"):
    return ImageFont.truetype(f"DejaVu{face}.ttf", size)


def text_line(text, face, ink, paper):
    letters = font(32, face)
    image, draw = canvas(round(letters.getlength(text)) + 24, 48, paper)
    draw.text((12, 24), text, ink, letters, anchor="lm")
    return image


def page():
    image, draw = canvas(480, 640, "#fbf9f3")
    draw.text((36, 30), "Notes from the Harbour", "black", font(26, "Serif-Bold"))
    paragraphs = (OUT / "verifying/prose.txt").read_text(encoding="utf-8").splitlines()[:2]
    body = "\n\n".join(textwrap.fill(paragraph, 58) for paragraph in paragraphs)
    draw.multiline_text((36, 80), body, "#1c1c1c", font(13, "Serif"), spacing=5)
    for row, cells in enumerate([("Port", "Ships", "Tonnes"), ("North", "128", "40,350"), ("South", "76", "9,812")]):
        for column, cell in enumerate(cells):
            x, y = 36 + column * 136, 540 + row * 26
            draw.rectangle((x, y, x + 136, y + 26), outline="#555555")
            draw.text((x + 8, y + 5), cell, "black", font(14))
    return image


def receipt():
    image, draw = canvas(400, 480, "#f1efe8")
    draw.text((200, 44), "CORNER GROCER", "black", font(30, "Sans-Bold"), anchor="mm")
    items = {"Rye bread": 3.2, "Milk 2 L": 1.85, "Apples": 4.1, "Green tea": 2.75, "Soap": 0.99}
    for row, (name, price) in enumerate({**items, "TOTAL": sum(items.values())}.items()):
        draw.text((36, 100 + row * 36), f"{name:<18}{price:>6.2f}", "#2b2b33", font(22, "SansMono"))
    widths = random.Random(1)
    for x in range(60, 340, 7):
        draw.rectangle((x, 360, x + widths.randint(0, 4), 440), "black")
    return image


def bar_chart():
    image, draw = canvas(560, 400, "white")
    draw.text((40, 18), "Rainfall by month (mm)", "black", font(22))
    for at, (month, rain) in enumerate(zip("Jan Feb Mar Apr May Jun".split(), [82, 64, 71, 45, 28, 53])):
        x = 50 + at * 80
        draw.rectangle((x, 350 - rain * 3, x + 56, 350), COLOURS[at])
        draw.text((x + 28, 340 - rain * 3), str(rain), "black", font(16), anchor="ms")
        draw.text((x + 28, 376), month, "black", font(16), anchor="ms")
    draw.line((36, 350, 530, 350), "black", 2)
    return image


def line_chart():
    image, draw = canvas(560, 400, "#14181f")
    draw.text((50, 14), "Signal level over time", "white", font(20))
    for step in range(6):
        y = 360 - step * 60
        draw.line((50, y, 540, y), "#39404d")
        draw.text((42, y), str(step * 20), "#c8ccd4", font(14), anchor="rm")
    for at, colour in enumerate(COLOURS[:3]):
        points = [(x, 130 + at * 80 + 55 * math.sin(x / (24 + at * 17) + at)) for x in range(50, 540, 4)]
        draw.line(points, colour, 3)
    return image


def shapes():
    image, draw = canvas(512, 512, "#dfeaf2")
    chance = random.Random(2)
    for _ in range(22):
        circle = (chance.randint(30, 480), chance.randint(30, 480), chance.randint(24, 90))
        sides = chance.choice([3, 4, 5, 6, 60])
        draw.regular_polygon(circle, sides, chance.randint(0, 90), chance.choice(COLOURS), "#222222")
    return image


def pictures():
    """In an order in which every second or fourth one is a fair mix. Those with "text" in the name are never mirrored."""
    return {
        "tuning": {
            "astronaut": photo("astronaut.png"),
            "text-bar-chart": bar_chart(),
            "seeds": photo("seeding_by_*.jpg"),
            "stairs": photo("ascent.dat"),
            "gravel": photo("gravel.png"),
            "text-receipt": receipt(),
        },
        "verifying": {
            "bricks": photo("brick.png"),
            "rocket": photo("rocket.jpg"),
            "cat": photo("chelsea.png"),
            "text-line": text_line("Platform 4, departs 18:05", "Sans-Bold", "#ffd84d", "#17305c"),
            "horse": photo("horse.png"),
            "cell": photo("cell.png"),
            "photographer": photo("camera.png"),
            "retina": photo("retina.jpg"),
            "text-handwriting": photo("text.png"),
            "shapes": shapes(),
            "coffee": photo("coffee.png"),
            "grass": photo("grass.png"),
            "text-line-chart": line_chart(),
            "galaxies": photo("hubble_deep_field.jpg"),
            "text-page": page(),
            "clock": photo("clock_motion.png"),
        },
    }


UTTERANCES = {
    "tuning": [
        ("en-us+m3", "Please close the kitchen window."),
        ("en-gb+f2", "Which bus goes to the zoo?"),
        ("en-gb-scotland+m1", "Twelve boxes arrived on Thursday."),
        ("en-us+f4", "What a huge orange that is!"),
        ("de+m2", "Heute scheint die Sonne."),
        ("es+f1", "Mañana vamos a la playa."),
    ],
    "verifying": [
        ("en-us+f3", "Turn off the lights upstairs."),
        ("en-gb+m4", "The judge enjoyed her lunch."),
        ("en-us+m2", "Is it going to rain tonight?"),
        ("fr+f2", "Le train part à huit heures."),
        ("en-029+m1", "We caught five small fish."),
        ("en-gb-x-rp+f1", "I thought you had the keys."),
        ("en-us+f5", "Call me back after nine."),
        ("it+m3", "Vorrei un bicchiere d'acqua."),
        ("en-us+m7", "Nobody measured the garage."),
        ("en-gb+f4", "Yes, that sounds lovely."),
        ("en-gb-x-gbclan+m6", "Stop! The bridge is closed."),
        ("ru+f3", "Спасибо за вашу помощь."),
        ("en-us+klatt", "Three, seven, zero, four."),
        ("en-gb-scotland+f2", "My brother plays the cello."),
        ("pt-br+m4", "A loja já está aberta."),
        ("hi+f1", "आज मौसम अच्छा है।"),
    ],
}


def speak(voice, text, chance):
    pace, pitch = chance.integers(150, 190), chance.integers(35, 65)
    command = ["espeak-ng", "-v", voice, "-s", str(pace), "-p", str(pitch), "--stdout", text]
    with wave.open(io.BytesIO(subprocess.run(command, check=True, capture_output=True).stdout)) as spoken:
        rate, sound = spoken.getframerate(), np.frombuffer(spoken.readframes(spoken.getnframes()), np.int16)
    sound = np.pad(resample_poly(np.trim_zeros(sound).astype(float), RATE, rate), RATE // 8)
    # Recordings differ in loudness, and none has a synthesiser's perfect silence.
    sound *= chance.uniform(0.15, 0.85) / np.abs(sound).max()
    sound += chance.normal(0, 10 ** chance.uniform(-3.5, -2.5), len(sound))
    return np.round(sound * 32767).astype(np.int16)


def write_phonemes():
    """The sentences of the speech, as Piper's voices read them."""
    for part, utterances in UTTERANCES.items():
        lines = []
        for voice, text in utterances:
            command = ["espeak-ng", "-q", "--ipa", "-v", voice.split("+")[0], text]
            clauses = subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout.strip().splitlines()
            lines.append(", ".join(clauses) + (text[-1] if text[-1] in "?!" else "."))
        (OUT / part / "phonemes.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")


def emptied(folder):
    folder.mkdir(exist_ok=True)
    for file in folder.iterdir():
        file.unlink()
    return folder


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for part, images in pictures().items():
        folder = emptied(OUT / part / "pictures")
        for number, (name, image) in enumerate(images.items(), 1):
            image = image.convert("RGB")
            image.thumbnail((LONGEST_SIDE, LONGEST_SIDE), Image.LANCZOS)
            image.save(folder / f"{number:02}-{name}.webp", quality=80, method=6)
    chance = np.random.default_rng(0)
    for part, utterances in UTTERANCES.items():
        folder = emptied(OUT / part / "speech")
        for number, (voice, text) in enumerate(utterances, 1):
            wavfile.write(folder / f"{number:02}-{voice.split('+')[0]}.wav", RATE, speak(voice, text, chance))
    write_phonemes()


if __name__ == "__main__":
    main()
