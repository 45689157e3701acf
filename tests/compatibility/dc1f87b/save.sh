#!/bin/sh
# Saves the files in this folder. Run it here, with commit dc1f87b first on the path.
set -eu
for name in tiny small published paper large; do
    graphtide config --preset $name > configurations/$name.toml
done
graphtide config --set update.pipeline=false > configurations/unpipelined.toml
graphtide config --set compute.packing=false > configurations/unpacked.toml
python -c "from graphtide.hdl.board.config import board_config as c; print(c().to_toml(), end='')" \
    > configurations/board.toml

graphtide run sweep/roads.txt --preset tiny --algorithm sssp --batch-size 6 --json records/run.json
graphtide model sweep/roads.txt --algorithm sssp --batch-size 6 --json records/model.json
graphtide synth --preset published --block float_compare --json records/synth.json

cd sweep
graphtide sweep grid.toml -o results
rm results/sweep.html
mv results/results.csv whole.csv
