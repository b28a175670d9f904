#!/bin/sh
# Measures the reference run again. Start it with `make reference`, on a quiet machine.
# results/ is replaced only at the end, so a failure leaves the old run whole, and a second start
# resumes the studies. Remove .asv/reference to start afresh.
set -eu
new=.asv/reference
mkdir -p "$new/records" "$new/reports"

for study in scalability solvers octave published designs states conservatism wall large; do
    zonobench run "$study" --out "$new/records/$study"
done
for study in solvers published designs large; do
    python -m benchmarks.speed.default_settings "$study" "$new/records/$study"
done > "$new/reports/defaults.txt"
python -m benchmarks.speed.side_by_side > "$new/reports/speed.txt"
python -m benchmarks.speed.shape_trials > "$new/reports/shapes.txt"
{
    python -m benchmarks.speed.advice_trials
    python -m benchmarks.speed.advice_trials "$new/records/large"
} > "$new/reports/advice.txt"

python -m benchmarks.tools.bench
mkdir -p "$new/records/asv"
cp -R .asv/results/. "$new/records/asv"

# A regression makes `track` exit with 1. Here that is a finding, not a failure.
tracked() {
    { zonobench track "$@" || test $? = 1; } > "$new/tracked.txt"
    grep -v -e '^  log: ' -e '^  repeat: ' -e '^All that was' "$new/tracked.txt"
}
releases() {
    solver=$1
    shift
    tracked "$solver" "$@" --formulation scalar --formulation matrix --formulation vertex \
        --formulation cube > "$new/reports/$solver-releases.txt"
    zonobench report ".asv/solvers/$solver" -o "$new/reports/$solver-releases"
}
clarabel=$(printf "clarabel==%s " 0.5.1 0.6.0 0.7.1 0.8.1 0.9.0 0.10.0 0.11.0 0.11.1)
releases clarabel $clarabel
releases scs $(printf "scs==%s " 3.2.5 3.2.6 3.2.7.post2 3.2.8 3.2.9 3.2.10 3.2.11 3.3.1 3.3.2 3.4.0)

# SDPLIB is not ours to ship.
if [ -n "${SDPLIB_DIR:-}" ]; then
    files=$(printf "'$SDPLIB_DIR/%s.dat-s', " control1 control2 hinf2 hinf9 truss1 theta1 qap5)
    echo "plants = [$files]" > "$new/sdplib.toml"
    tracked clarabel $clarabel --study "$new/sdplib.toml" --formulation cube \
        > "$new/reports/clarabel-sdplib.txt"
fi

zonobench reproduce --out "$new/reports/paper"
python -m benchmarks.tools.reference_reports "$new"

rm -rf results/records results/reports
mv "$new/records" "$new/reports" results/
