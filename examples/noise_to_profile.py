"""From ambient noise and teleseisms to Vs against depth. With your own data, start at the end."""

from pathlib import Path

import numpy as np
import obspy

import bayesrf

# Rayleigh phase velocities of 35 km of crust (Vp 6.4, Vs 3.6) on a mantle of Vs 4.5, by period.
TRUE = {4: 3.321, 8: 3.325, 10: 3.336, 12: 3.357, 15: 3.412, 20: 3.557, 25: 3.715, 30: 3.831}
TRUE |= {40: 3.948, 50: 3.996, 100: 4.062}
KM = np.array([(0, 0), (250, 40), (-190, 150), (-120, -230), (90, 260)])  # east and north

# Three days of waves from all sides at five stations, as SAC files that know their positions.
rng, frequency = np.random.default_rng(0), np.fft.rfftfreq(86400)[1:]
wavenumber = 2 * np.pi * frequency / np.interp(1 / frequency, list(TRUE), list(TRUE.values()))
Path("records").mkdir(exist_ok=True)
for day in range(1, 4):
    towards, phase = rng.uniform(0, 2 * np.pi, (2, len(frequency)))
    spectra = np.exp(1j * (phase - wavenumber * (KM @ [np.cos(towards), np.sin(towards)])))
    for number, (spectrum, (east, north)) in enumerate(zip(spectra, KM, strict=True)):
        stats = {"station": f"S{number}", "channel": "LHZ", "starttime": f"2020-01-0{day}"}
        stats["sac"] = {"stla": north / 110.57, "stlo": 20 + east / 111.32}
        motion = 300 * np.fft.irfft(np.r_[0, spectrum]) + rng.normal(0, 0.3, 86400)
        obspy.Trace(motion, stats).write(f"records/S{number}.{day}.sac")
crust = {"moho.depth": 35.0, "crust.vp": 6.4, "crust.vpvs": 6.4 / 3.6}
teleseisms = bayesrf.synthesize("crust", crust, events=12)

noise = bayesrf.noise_dispersion("records", "noise")
print("A synthetic array on a crust of 35 km\nperiod  true  from noise")
for entry in noise["curve"][1::3]:
    truth = np.interp(entry["period"], list(TRUE), list(TRUE.values()))
    print(f"{entry['period']:4g} s  {truth:.2f}  {entry['velocity']:.2f}")
bayesrf.plot.noise(noise).savefig("noise.png", dpi=200)

result = bayesrf.joint(teleseisms, "noise/curve.csv")
print("depth  true Vs  found  95% band")
for depth, truth in ((20, 3.6), (50, 4.5)):
    own = result.profile.sel(depth=depth, method="nearest")
    print(f"{depth} km  {truth:.2f}  {own.vs:.2f}  {own.vs_low:.2f} to {own.vs_high:.2f}")
bayesrf.plot.profile(result).savefig("profile.png", dpi=200)
