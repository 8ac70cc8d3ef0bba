"""Several training seeds as one row. From a shell: train --seeds 0-2 --jobs 2 --out runs/seeds"""

import skyhaul

if __name__ == "__main__":
    runs = skyhaul.train("AssociationRateTight-v0", "runs/seeds", seeds=range(3), steps=10_000, jobs=2)
    results = skyhaul.evaluate("AssociationRateTight-v0", {"mdm2s": "mdm2s", "agent": runs}, out="results/seeds")
    print(results)
    print("The learning curves are in results/seeds/report.html")
