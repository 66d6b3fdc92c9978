"""Stores results in bench/results/, one file for each suite: keep.py OUTPUT_FOLDER...

Traces of RSS and the programs' messages are left out, since they are most of the bytes. So is the path of the checkout.
"""

import json
import sys
from pathlib import Path

BENCH = Path(__file__).resolve().parent
LEFT_OUT = ("rss_trace", "stderr_tail")


def keep(folder: Path) -> None:
    results = json.loads((folder / "results.json").read_bytes())
    samples = [{key: value for key, value in sample.items() if key not in LEFT_OUT and value not in ("", [])}
               for sample in results.pop("samples")]
    lines = ",\n".join(json.dumps(sample, separators=(",", ":")) for sample in samples)
    text = f'{json.dumps(results, indent=1)[:-2]},\n "samples": [\n{lines}]}}\n'
    target = BENCH / "results" / f"{Path(results['suite']).stem}.json"
    target.parent.mkdir(exist_ok=True)
    target.write_text(text.replace(f"{BENCH.parent}/", ""), encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit("usage: keep.py OUTPUT_FOLDER...")
    for name in sys.argv[1:]:
        try:
            keep(Path(name))
        except (OSError, ValueError, KeyError, TypeError) as error:
            sys.exit(f"keep.py: {name} holds no suite's results: {error}")
