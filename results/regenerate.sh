#!/bin/sh
# Measures the reference run again. Start it with `make reference`, on a quiet machine.
# results/ is replaced only at the end, so a failure leaves the old run whole.
set -eu
new=.asv/reference
rm -rf "$new"
mkdir -p "$new/records" "$new/reports"

python - "$new" <<'PYTHON'
import json, sys
with open("asv.conf.json") as file:
    conf = json.load(file)
conf.update(repo="../..", benchmark_dir="../../benchmarks", env_dir="../env", results_dir="records/asv")
with open(f"{sys.argv[1]}/asv.conf.json", "w") as file:
    json.dump(conf, file)
PYTHON

for study in quick scalability conservatism solvers; do
    zonobench run "$study" --out "$new/records/$study"
done
python -m benchmarks.speed.side_by_side > "$new/reports/speed.txt"
python -m benchmarks.speed.noise > "$new/reports/noise.txt"
ZONOBENCH_PROFILE=full asv run --config "$new/asv.conf.json" --show-stderr

for run in asv quick scalability conservatism solvers; do
    zonobench report "$new/records/$run" -o "$new/reports/$run"
done
zonobench reproduce --out "$new/reports/paper"

# Keep it small: Markdown and palette PNGs. `zonobench report` makes the rest again.
find "$new" \( -name '*.html' -o -name '*.pdf' -o -name '*.csv' -o -name .lock \) -delete
python - "$new" <<'PYTHON'
import pathlib, sys
from PIL import Image
for png in pathlib.Path(sys.argv[1]).rglob("*.png"):
    Image.open(png).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(png, optimize=True)
PYTHON

rm -rf results/records results/reports
mv "$new/records" "$new/reports" results/
