import os
import platform
import sys

import llvmlite.binding
from threadpoolctl import threadpool_limits

from benchmarks import advice, cluster_advice, commands, core, inference, term_advice, waiting

PARTS = {
    "horn": core.horn_table,
    "vectors": core.vectors,
    "cores": core.cores,
    "rows": core.rows,
    "new_x": core.new_x,
    "tests": core.tests,
    "workloads": waiting.ratios,
    "avx2": waiting.without_avx512,
    "each_test": waiting.each_test,
    "growth": waiting.growth,
    "bootstrap": waiting.bootstrap_scaling,
    "estimates": waiting.estimates,
    "robust": inference.robust_tests,
    "hac": inference.errors_in_time,
    "fit": inference.large_fit,
    "clustered_fit": inference.clustered_fit,
    "wide_fit": inference.wide_fit,
    "long_fit": inference.long_fit,
    "start": commands.start,
    "memory": commands.memory,
    "cells": commands.cells,
    "real_data": commands.real_data,
    "printing": commands.printing,
    "papers": commands.papers,
    "advice": advice.on_lognormal_x,
    "advice_elsewhere": advice.on_other_designs,
    "term_advice": term_advice.on_lognormal_x,
    "term_advice_elsewhere": term_advice.on_other_designs,
    "cluster_advice": cluster_advice.on_clusters,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"No such part: {', '.join(unknown)}. Choose from: {', '.join(PARTS)}.")
    print(f"{llvmlite.binding.get_host_cpu_name()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with threadpool_limits(1):
        for name in sys.argv[1:] or PARTS:
            print(f"\n{name}: {PARTS[name].__doc__}")
            PARTS[name]()
