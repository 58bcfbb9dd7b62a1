"""Writes calibration.txt and test.txt, which do not overlap, from the language reference that ships with Python."""
from pathlib import Path
from pydoc_data.topics import topics

texts = (text for _, topic in sorted(topics.items()) for text in topic.split("\n\n"))
# The longer paragraphs, each once, without examples and tables.
paragraphs = list(dict.fromkeys(" ".join(text.split()) for text in texts if len(text) > 200 and text[0].isalpha()))
half = len(paragraphs) // 2
for name, part in ("calibration", paragraphs[:half]), ("test", paragraphs[half:]):
    Path(f"{name}.txt").write_text("\n".join(part) + "\n", encoding="utf-8")
