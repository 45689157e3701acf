#!/bin/sh
# Saves the files in this folder. Run it here, with release 0.1 (commit 2ffba78) first on the path.
set -eu
for name in tiny small published paper; do
    graphtide config --preset $name > configurations/$name.toml
done
python -c "from graphtide.hdl.board.config import board_config as c; print(c().to_toml(), end='')" \
    > configurations/board.toml

graphtide run sweep/roads.txt --preset tiny --set compute.algorithms=sssp --algorithm sssp \
    --batch-size 6 --json records/run.json
graphtide model sweep/roads.txt --algorithm sssp --batch-size 6 --json records/model.json
graphtide synth --preset published --block float_compare --json records/synth.json

# A whole sweep, from which one of the four points is then taken, as if it had been interrupted.
cd sweep
graphtide sweep grid.toml -o results
rm "results/$(grep ',False,40,' results/results.csv | sed 's/.*,//')" results/sweep.html
mv results/results.csv whole.csv
