"""Size a solar sensor's battery: a year of hourly weather, and the data delivered at each size."""

import matplotlib.pyplot as plt
import numpy as np
from weather import HOUR, harvest

import ehfast as eh

sensor, gateway = harvest(area=1e-4, slot_length=HOUR), harvest(area=4e-4, slot_length=HOUR)
gain, scale = eh.units.link_budget(bandwidth=125e3, slot_length=HOUR, path_loss_db=120)
link = {"decoding": eh.Linear(3e-9), "gain": gain, "scale": scale}
receiver = eh.Node(gateway, capacity=500.0)
capacities = np.geomspace(0.1, 1e4, 21)
nodes = [eh.Node(sensor, capacity) for capacity in capacities]

# The sensor's circuits draw 0.5 mW while it is awake.
best = eh.batch.single_link(nodes, receiver, processing=0.5e-3 * HOUR, workers=-1, **link)
gigabytes = best.throughput / 8e9
enough = capacities[np.argmax(gigabytes >= 0.95 * gigabytes[-1])]
print(best)
print(
    f"A battery of {enough:.0f} J delivers 95% of the {gigabytes[-1]:.0f} GB that the largest does."
)

figure, ax = plt.subplots(layout="constrained")
ax.semilogx(capacities, gigabytes, "o-")
ax.axvline(enough, color="0.5", linestyle=":", label=f"95% at {enough:.0f} J")
ax.set(xlabel="battery capacity (J)", ylabel="data delivered in a year (GB)", ylim=(0, None))
ax.legend()
figure.savefig("battery_sizing.png", dpi=120)
print("Wrote battery_sizing.png")
