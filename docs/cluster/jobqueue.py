"""Estimate on Dask workers that Slurm starts. It needs dask-jobqueue.

Usage: python jobqueue.py FOLDER
"""

import json
import sys

from dask_jobqueue import SLURMCluster

import blest

if __name__ == "__main__":
    with SLURMCluster(cores=1, processes=1, memory="4GB", walltime="01:00:00") as cluster:
        cluster.scale(jobs=2)
        result = blest.estimate(sys.argv[1], scheduler=cluster.scheduler_address)
    print(json.dumps(result.to_dict(), indent=2))
