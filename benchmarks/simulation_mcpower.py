"""One study of simulation.py in mcpower, which is installed in an environment of its own.

Usage: python simulation_mcpower.py STUDY SECONDS
Prints the CPU seconds that a replicate takes, and the number of replicates.
mcpower draws its own predictors, so only the shape of each problem is matched.
"""

import contextlib
import io
import sys
import time

from mcpower import MCPower

BATCH = 2_000


def intercept_wald():
    model = MCPower("y = arm + time + baseline + (1|id)", family="lme")
    model.set_variable_type("arm=binary")
    model.set_effects("arm=0.3, time=0.1, baseline=0.37")
    model.set_cluster("id", ICC=0.5, n_clusters=500, cluster_level_vars=["arm", "baseline"])
    return model, 2_500, "arm"


def slope():
    model = MCPower("y = arm + time + arm:time + (1 + time|id)", family="lme")
    model.set_variable_type("arm=binary")
    model.set_effects("arm=0.1, time=0.1, arm:time=0.25")
    model.set_cluster(
        "id",
        ICC=0.5,
        n_clusters=200,
        random_slopes=["time"],
        slope_variance=0.26,  # 0.3² on a time with variance 1
        cluster_level_vars=["arm"],
    )
    return model, 1_200, "arm:time"


def main(study, seconds):
    model, rows, tested = {"intercept-wald": intercept_wald, "slope": slope}[study]()

    def run(sims):
        model.find_power(
            rows,
            target_test=tested,
            df_method="asymptotic",
            n_sims=sims,
            progress_callback=False,
            verbose=False,
        )

    run(100)
    done, start = 0, time.process_time()
    while not done or time.process_time() - start < seconds:
        run(BATCH)
        done += BATCH
    return (time.process_time() - start) / done, done


if __name__ == "__main__":
    with contextlib.redirect_stdout(io.StringIO()):
        result = main(sys.argv[1], float(sys.argv[2]))
    print(*result)
