"""The Moho under a synthetic station, with Vp known only roughly and then exactly."""

import bayesrf

truth = {"moho.depth": 36.0, "crust.vp": 6.5, "crust.vpvs": 1.78}
data = bayesrf.synthesize("crust", truth, events=30, layering=0.03)  # or bayesrf.read("folder/")

for vp in ("normal(6.5, 0.2)", 6.5):
    summary = bayesrf.invert(data, "crust", {"crust.vp": vp}).summary()
    low, high = summary["parameters"]["moho.depth"]["interval_95"]
    print(f"Vp {vp}: Moho at {low:.1f} to {high:.1f} km")

print("t-test at Vp 6.5:", summary["classical"]["moho.depth"]["t_test"])
