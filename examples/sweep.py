"""The objective against a setting. From a shell: evaluate --sweep num_cells=10,20,40"""

import skyhaul

sweep = {"num_cells": [10, 20, 40]}
results = skyhaul.evaluate("AssociationRate-v0", ["mdm2s", "cmca", "exact"], sweep=sweep, out="results/sweep")
print(results)
print("M(DM)²S at 40 cells:", results.row("mdm2s", at=40).share.mean, "of the optimum; see results/sweep/sweep.png")
