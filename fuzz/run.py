"""Fuzz one parser with atheris: python fuzz/run.py TARGET FOLDER [-max_total_time=60, or other flags]

FOLDER keeps the corpus between runs. The run goes on past a fault, and saves the shortest input for each
place that fails as FOLDER/TARGET-found-*. An input that takes over ten seconds ends it.
"""

import sys
import traceback
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["kdbridge"]):
    from targets import TARGETS, attempt


def main(name, folder, *flags):
    corpus, shortest = Path(folder, name), {}
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(TARGETS[name][1]):
        (corpus / f"seed-{number}").write_bytes(seed)

    def try_one(data):
        try:
            attempt(name, data)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = next((frame for frame in reversed(frames) if "kdbridge" in frame.filename), frames[-1])
            place = f"{Path(last.filename).stem}-{last.lineno}-{type(error).__name__}"
            if len(data) < shortest.get(place, float("inf")):
                shortest[place] = len(data)
                Path(folder, f"{name}-found-{place}").write_bytes(data)

    usual = ["-max_len=1500", "-len_control=0", "-timeout=10", "-print_final_stats=1"]
    usual += [f"-dict={Path(__file__).with_name('words.dict')}", f"-artifact_prefix={folder}/{name}-found-"]
    atheris.Setup([sys.argv[0], str(corpus), *usual, *flags], try_one)
    atheris.Fuzz()


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nTargets: {', '.join(TARGETS)}")
    main(*sys.argv[1:])
