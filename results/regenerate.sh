#!/bin/sh
# Measures the reference run again. Start it with `make reference`, on a quiet machine.
# results/ is replaced only at the end, so a failure leaves the old run whole, and a second start
# resumes the studies. Remove .asv/reference to start afresh.
set -eu
new=.asv/reference
studies="quick solvers published states scalability conservatism"
mkdir -p "$new/records/asv" "$new/reports"

# Earlier commits stay in asv's history.
cp -Rn results/records/asv/. "$new/records/asv"
python - "$new" <<'PYTHON'
import json, sys
with open("asv.conf.json") as file:
    conf = json.load(file)
conf["results_dir"] = f"{sys.argv[1]}/records/asv"
with open("reference.conf.json", "w") as file:
    json.dump(conf, file)
PYTHON

for study in $studies; do
    zonobench run "$study" --out "$new/records/$study"
done
python -m benchmarks.speed.side_by_side > "$new/reports/speed.txt"
python -m benchmarks.tools.guest run --config reference.conf.json --skip-existing-commits \
    --show-stderr > .asv/reference.log
rm reference.conf.json

for run in asv $studies; do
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
