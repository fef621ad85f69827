"""A likelihood of your own: wide-angle PmP times fix the Vp that receiver functions cannot."""

import numpy as np

import bayesrf

slowness, tau = [0.02, 0.06, 0.1, 0.12], [11.33, 10.47, 8.57, 6.89]  # s/km; intercepts, +- 0.05 s


class PmP(bayesrf.likelihood.Likelihood):
    def log_likelihood(self, earths: bayesrf.Earth) -> np.ndarray:
        times = bayesrf.forward.arrival_times(earths, slowness, 0, ["PpPp"])  # P, down and up
        residuals = (times.sel(interface="moho", phase="PpPp").values - tau) / 0.05
        return -0.5 * (residuals**2).sum(axis=1)  # one value for each Earth


truth = {"moho.depth": 38.0, "crust.vp": 6.65, "crust.vpvs": 1.76}
both = bayesrf.likelihood.Stack(bayesrf.synthesize("crust", truth, layering=0.02)) + PmP()
result = bayesrf.Posterior("crust", both).sample()
result.save("pmp")
bayesrf.write_report(result, "pmp/report.html")
print("A synthetic crust of Vp 6.65:", result.summary()["parameters"]["crust.vp"]["interval_95"])
slow = bayesrf.load_model("crust", {"crust.vp": 6.3}).to_dict() | {"name": "slow-crust"}
print(bayesrf.compare(both, ["crust", slow])["verdict"])
