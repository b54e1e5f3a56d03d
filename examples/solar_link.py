"""Schedule a solar-powered link for a year of one-minute slots."""

import time

from weather import harvest

import ehfast as eh

tx, rx = harvest(area=1e-4, slot_length=60), harvest(area=0.5e-4, slot_length=60)
gain, scale = eh.units.link_budget(bandwidth=125e3, slot_length=60, path_loss_db=120)
link = {"decoding": eh.Linear(3e-9), "gain": gain, "scale": scale}

rates = eh.single_link(tx[:1440], rx[:1440], **link).rates  # The first call compiles.
began = time.perf_counter()
best = eh.single_link(tx, rx, **link)
rates = best.rates
seconds = time.perf_counter() - began
greedy = eh.online.greedy(tx, rx, **link)

print(f"slots:          {rates.size:,} in {best.breaks.size - 1} epochs")
print(f"data delivered: {best.throughput / 8e9:.1f} GB")
print(f"gap:            {best.gap:.1e} ({best.status})")
print(f"time taken:     {1e3 * seconds:.1f} ms")
print(
    f"gain:           {best.throughput / greedy.throughput:.2f} times spending energy as it arrives"
)
